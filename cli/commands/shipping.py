"""`cstool export` and `cstool profile`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from cstool.cli.commands import (
    Columns,
    InputRate,
    Json,
    Platform,
    Units,
    reading_options,
    split_commas,
)


def export(
    format: Annotated[list[str], Option(help="onnx, tflite, executorch, coreml, c or all.")],
    run: Annotated[Path | None, Argument(metavar="RUN", help="Default: the latest.")] = None,
    precision: Annotated[
        list[str] | None,
        Option(help="fp32, int8, or for Core ML fp16. Default: a float one and int8."),
    ] = None,
    out: Annotated[Path | None, Option(metavar="BUNDLE", help="Default: bundles/<run>.")] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Start the bundle afresh.")] = False,
    prefix: Annotated[str | None, Option(help="Of the C symbols. Default: imu or emg.")] = None,
    max_size: Annotated[str | None, Option(metavar="64kB", help="Fail a larger file.")] = None,
    max_latency: Annotated[
        str | None, Option(metavar="50us", help="Fail a file that is slower on this computer.")
    ] = None,
    min_f1: Annotated[
        float | None, Option(metavar="0.9", help="Fail a file with a lower macro-F1.")
    ] = None,
    json: Json = False,
    user_head: Annotated[
        bool, Option("--user-head", help="Also export CLAUDIA's output that identifies people.")
    ] = False,
) -> None:
    """Turn a run into a bundle of verified model files."""
    from cstool import export as library
    from cstool.cli import output, results

    result = library.export(
        run,
        formats=split_commas(format),
        precisions=split_commas(precision) or None,
        out=out,
        overwrite=overwrite,
        prefix=prefix,
        user_head=user_head,
        budget=library.Budget.parse(max_size, max_latency, min_f1),
    )
    if json:
        output.print_json(results.export_summary(result))
    else:
        results.export_text(result)
    result.raise_if_failed()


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
    from cstool.cli import output, results
    from cstool.recordings import read_recording

    result = profiling.profile(
        bundle,
        out,
        recording=recording
        and read_recording(
            recording, options=reading_options(columns, units, platform, input_rate)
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
        results.profile_text(result)
    result.raise_if_failed()
