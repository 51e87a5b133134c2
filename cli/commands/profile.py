"""`cstool profile`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from cstool.cli.options import (
    Columns,
    InputRate,
    Json,
    Platform,
    Units,
    build_read_options,
    split_commas,
)


def profile(
    bundle: Annotated[list[Path], Argument(metavar="BUNDLE...", help="Or one file in a bundle.")],
    out: Annotated[Path | None, Option(metavar="DIR", help="Default: reports/<bundle>.")] = None,
    recording: Annotated[Path | None, Option(metavar="FILE", help="Show its timeline.")] = None,
    seconds: Annotated[float, Option(help="For each file, in tight loops.")] = 1.0,
    paced: Annotated[
        float | None,
        Option(metavar="SECONDS", help="At one window a hop. Default: 30 on a phone, else 0."),
    ] = None,
    engine: Annotated[
        list[str] | None, Option(help="Only these formats. C has to be named.")
    ] = None,
    device: Annotated[
        str | None, Option(metavar="SERIAL", help="Measure on this phone; auto for the only one.")
    ] = None,
    route: Annotated[list[str] | None, Option(help="app or shell. Default: both.")] = None,
    threads: Annotated[int, Option(help="For the vendors' engines on a phone.")] = 1,
    cores: Annotated[str | None, Option(help="big or little.")] = None,
    compare: Annotated[
        Path | None, Option(metavar="OLD.json", help="Fail if worse than this report.")
    ] = None,
    json: Json = False,
    columns: Columns = None,
    units: Units = None,
    platform: Platform = None,
    input_rate: InputRate = None,
) -> None:
    """Measure latency, CPU and memory here or on a phone, and write the report."""
    from dataclasses import asdict

    from cstool import profiling
    from cstool.cli.formatting import output, profiles
    from cstool.recordings import read_recording

    result = profiling.profile(
        bundle,
        out,
        recording=recording
        and read_recording(
            recording, options=build_read_options(columns, units, platform, input_rate)
        ),
        seconds=seconds,
        paced_seconds=paced,
        engine=split_commas(engine),
        device=device,
        routes=split_commas(route),
        threads=threads,
        cores=cores,
        compare=compare,
    )
    if json:
        output.print_json(asdict(result))
    else:
        profiles.print_profile(result)
    result.raise_if_failed()
