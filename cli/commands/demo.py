"""`cstool demo`."""

from pathlib import Path
from typing import Annotated

import typer

from cstool.cli.options import Json


def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")] = Path("cstool-demo"),
    json: Json = False,
) -> None:
    """Train, export and profile a model on real smartwatch recordings."""
    from cstool import api
    from cstool.cli.formatting import demos

    result = api.demo(out)
    (demos.print_demo_json if json else demos.print_demo)(result)
    result.export.raise_if_failed()
    result.profile.raise_if_failed()
