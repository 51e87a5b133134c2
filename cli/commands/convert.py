"""`cstool convert`."""

from pathlib import Path
from typing import Annotated

import typer

from cstool.cli.options import (
    Columns,
    InputRate,
    Json,
    Platform,
    Position,
    Units,
    build_read_options,
)


def convert(
    recording: Annotated[str, typer.Argument(metavar="RECORDING")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The CSV to write.")],
    rate: Annotated[float | None, typer.Option(metavar="HZ", help="Resample to this rate.")] = None,
    input_rate: InputRate = None,
    position: Position = None,
    json: Json = False,
    columns: Columns = None,
    units: Units = None,
    platform: Platform = None,
) -> None:
    """Write any readable recording as the canonical CSV."""
    from cstool import api
    from cstool.cli.formatting import output

    written = api.convert(
        recording,
        out,
        rate_hz=rate,
        input_rate_hz=input_rate,
        position=position,
        options=build_read_options(columns, units, platform),
    )
    if json:
        output.print_json(
            {"out": str(out), "channels": written.channels, "duration_s": written.duration_s}
        )
    else:
        print(f"Wrote {out}: {written.duration_s:.2f} s of {', '.join(written.tracks)}.")
