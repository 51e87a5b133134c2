"""`cstool predict`."""

import io
import sys
from pathlib import Path
from typing import Annotated, cast

from typer import Argument, Option

from cstool.cli.options import (
    EngineName,
    FileFlags,
    FollowBand,
    Json,
    MaxFalsePerHour,
    ModelPath,
    Position,
)
from cstool.errors import choose


def predict(
    model: ModelPath,
    recording: Annotated[
        str, Argument(metavar="RECORDING", help="A file, an app's export, or - for standard input.")
    ],
    read_flags: FileFlags,
    format: Annotated[str, Option(help="table, csv or json.")] = "table",
    hop: Annotated[int | None, Option(help="Samples between windows.")] = None,
    smoothing: Annotated[
        float | None,
        Option(metavar="SECONDS", help="Time constant of the smoothing. 0 turns it off."),
    ] = None,
    min_confidence: Annotated[
        float | None, Option(help="Predict uncertain below this probability.")
    ] = None,
    position: Position = None,
    engine: EngineName = None,
    json: Json = False,
    max_false_per_hour: MaxFalsePerHour = None,
    follow_band: FollowBand = True,
    plot: Annotated[
        Path | None,
        Option(metavar="FILE", help="Draw the timeline over the signal, as PNG, SVG or PDF."),
    ] = None,
) -> None:
    """Print a labelled timeline or the detected events, and their totals."""
    from cstool import api
    from cstool.cli.formatting import timeline

    write = choose(timeline.WRITERS, "json" if json else format, "format")
    if plot is not None:
        from cstool.profiling.reports.data_plots import choose_picture_format, save_picture

        choose_picture_format(plot)  # Before a long recording is read.
    found = api.predict(
        model,
        cast(io.BufferedIOBase, sys.stdin.buffer) if recording == "-" else recording,
        hop=hop,
        smoothing_s=smoothing,
        min_confidence=min_confidence,
        input_rate_hz=read_flags.input_rate,
        position=position,
        engine=engine,
        max_false_per_hour=max_false_per_hour,
        follow_band=follow_band,
        options=read_flags.parse(with_rate=False),
        lazy=True,
    )
    try:
        timeline.print_timeline(found, write)
    except (KeyboardInterrupt, BrokenPipeError) as end:
        # Ctrl-C is how a live stream ends, and `head` stops reading when a file has been run.
        is_whole = found.live or isinstance(end, BrokenPipeError)
        if plot is not None and is_whole and found.summarise().duration_s:
            save_picture(api.plot(found), plot)
        raise
    if plot is not None:
        save_picture(api.plot(found), plot)
