"""`cstool profile`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from cstool.cli.options import FileFlags, Json, split_commas


def profile(
    bundle: Annotated[
        list[Path], Argument(metavar="BUNDLE...", help="Bundles, or single files in them.")
    ],
    read_flags: FileFlags,
    out: Annotated[Path | None, Option(metavar="DIR", help="Default: reports/<bundle>.")] = None,
    recording: Annotated[
        Path | None,
        Option(metavar="FILE", help="Plot this recording and its predictions in the report."),
    ] = None,
    seconds: Annotated[float, Option(help="Time per file in tight loops.")] = 1.0,
    paced: Annotated[
        float | None,
        Option(
            metavar="SECONDS",
            help="Time per file at one window per hop. Default: 30 on a phone, else 0.",
        ),
    ] = None,
    engine: Annotated[
        list[str] | None, Option(help="Measure only these formats. C is measured only if named.")
    ] = None,
    device: Annotated[
        str | None,
        Option(
            metavar="SERIAL",
            help="Measure on this phone, auto for the only one, or an emulated core: cortex-m4.",
        ),
    ] = None,
    route: Annotated[
        list[str] | None, Option(help="Where to run on a phone: app or shell. Default: both.")
    ] = None,
    threads: Annotated[int, Option(help="Threads for LiteRT and ONNX Runtime on a phone.")] = 1,
    cores: Annotated[str | None, Option(help="Pin to a phone's big or little cores.")] = None,
    compare: Annotated[
        Path | None, Option(metavar="OLD.json", help="Fail if worse than this report.")
    ] = None,
    json: Json = False,
) -> None:
    """Measure latency, CPU and memory here, on a phone or on a Cortex-M, and write the report."""
    from dataclasses import asdict

    from cstool import profiling
    from cstool.cli.formatting import output, profiles
    from cstool.recordings import read_recording

    result = profiling.profile(
        bundle,
        out,
        recording=recording and read_recording(recording, options=read_flags.parse()),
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
