"""`cstool convert`."""

from pathlib import Path
from typing import Annotated

import typer

from cstool.cli.options import FileFlags, Json, Position


def convert(
    recording: Annotated[str, typer.Argument(metavar="RECORDING")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The CSV to write.")],
    read_flags: FileFlags,
    rate: Annotated[float | None, typer.Option(metavar="HZ", help="Resample to this rate.")] = None,
    position: Position = None,
    json: Json = False,
) -> None:
    """Write any readable recording as the canonical CSV."""
    from cstool import api
    from cstool.cli.formatting import output

    written = api.convert(
        recording,
        out,
        rate_hz=rate,
        input_rate_hz=read_flags.input_rate,
        position=position,
        options=read_flags.parse(with_rate=False),
    )
    if json:
        output.print_json(
            {"out": str(out), "channels": written.channels, "duration_s": written.duration_s}
        )
    else:
        print(f"Wrote {out}: {written.duration_s:.2f} s of {', '.join(written.tracks)}.")
