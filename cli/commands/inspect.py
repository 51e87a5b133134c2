"""`cstool inspect`."""

from pathlib import Path
from typing import Annotated

import typer

from cstool.cli.options import DatasetFlags, Json, Position


def inspect(
    path: Annotated[
        str, typer.Argument(metavar="PATH", help="A recording, data set, run or bundle.")
    ],
    read_flags: DatasetFlags,
    position: Position = None,
    json: Json = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save a plot as PNG, SVG or PDF.")
    ] = None,
    events: Annotated[
        bool | None,
        typer.Option(help="Find the events in a data set. Default: if it looks like events."),
    ] = None,
) -> None:
    """Summarise and check a recording, data set, run or bundle."""
    from cstool import api
    from cstool.cli.formatting import inspections, output

    found = api.inspect(
        path,
        input_rate_hz=read_flags.input_rate,
        position=position,
        options=read_flags.parse(with_rate=False),
        plot=plot,
        events=events,
    )
    if json:
        problems = {"problems": found.problems, "problems_by_kind": found.problems_by_kind}
        output.print_json({"kind": found.kind, **found.facts, **found.tables, **problems})
    else:
        inspections.print_inspection(found)
