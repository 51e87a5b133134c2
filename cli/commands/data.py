"""`cstool inspect`, `convert` and `datasets`."""

from pathlib import Path
from typing import Annotated

import typer

from cstool.cli.commands import Columns, InputRate, Json, Platform, Position, Units, reading_options


def inspect(
    path: Annotated[
        str, typer.Argument(metavar="PATH", help="A recording, data set, run or bundle.")
    ],
    input_rate: InputRate = None,
    position: Position = None,
    json: Json = False,
    columns: Columns = None,
    units: Units = None,
    platform: Platform = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw it, as PNG, SVG or PDF.")
    ] = None,
) -> None:
    """Show what something holds, and what looks wrong with it."""
    from cstool.cli import output, results, workflows

    found = workflows.inspect(
        path,
        input_rate_hz=input_rate,
        position=position,
        options=reading_options(columns, units, platform),
        plot=plot,
    )
    if json:
        output.print_json(
            {"kind": found.kind, **found.facts, **found.tables, "problems": found.problems}
        )
    else:
        results.inspection_text(found)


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
    from cstool.cli import output, workflows

    written = workflows.convert(
        recording,
        out,
        rate_hz=rate,
        input_rate_hz=input_rate,
        position=position,
        options=reading_options(columns, units, platform),
    )
    if json:
        output.print_json(
            {"out": str(out), "channels": written.channels, "duration_s": written.duration_s}
        )
    else:
        print(f"Wrote {out}: {written.duration_s:.2f} s of {', '.join(written.tracks)}.")


def datasets(
    name: Annotated[str | None, typer.Argument(metavar="NAME", help="Download this one.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: its name.")] = None,
    url: Annotated[str | None, typer.Option(help="Of a mirror of its zip.")] = None,
    json: Json = False,
) -> None:
    """List the public data sets that cstool reads, or download one."""
    from cstool.cli import output
    from cstool.recordings import download
    from cstool.recordings.datasets import PUBLIC_DATASETS

    if name is not None:
        folder = download(name, out, url=url)
        if json:
            output.print_json({"folder": str(folder)})
        else:
            print(f"Saved {folder}. Next: cstool inspect {folder}")
    elif json:
        keys = ("credit", "page", "url", "run_on_real_files")
        output.print_json(
            {n: {k: getattr(one, k) for k in keys} for n, one in PUBLIC_DATASETS.items()}
        )
    else:
        for known, one in PUBLIC_DATASETS.items():
            how = f"cstool datasets {known.lower()}" if one.url else "download it yourself"
            tried = "" if one.run_on_real_files else "; the reader never ran on the real files"
            print(f"{known} ({how}{tried})\n  {one.credit}\n  {one.page}")
