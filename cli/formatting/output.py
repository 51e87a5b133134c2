"""Prints tables and JSON on standard output."""

import json
import sys
from collections.abc import Iterable, Sequence

_UNLIMITED_WIDTH = 1000


def print_json(value: object) -> None:
    print(json.dumps(value, indent=1))


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str]], align: str) -> None:
    """Print a table whose cells are plain text, never markup. `align` has `l` or `r` per column."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for header, side in zip(headers, align, strict=True):
        table.add_column(Text(header), justify="left" if side == "l" else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    Console(width=None if sys.stdout.isatty() else _UNLIMITED_WIDTH).print(table)
