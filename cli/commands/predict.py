"""`cstool predict`."""

import io
import sys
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
) -> None:
    """Print a labelled timeline or the detected events, from a file or live."""
    from cstool import api
    from cstool.cli.formatting import timeline

    write = choose(timeline.WRITERS, "json" if json else format, "format")
    write(
        api.predict(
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
        )
    )
