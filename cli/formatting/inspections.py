"""Prints what `cstool inspect` found."""

from cstool.api import Inspection
from cstool.cli.formatting.output import print_table


def print_inspection(found: Inspection) -> None:
    for name, value in {"kind": found.kind, **found.facts}.items():
        if value not in (None, ()):
            print(f"{name}: {_format_cell(value)}")
    for rows in found.tables.values():
        print()
        align = "".join("l" if isinstance(v, str | tuple) else "r" for v in rows[0].values())
        print_table(list(rows[0]), ([_format_cell(v) for v in row.values()] for row in rows), align)
    print()
    for problem in found.problems:
        print(f"problem: {problem}")
    if not found.problems:
        print("No problems found.")


def _format_cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.4g}" if abs(value) < 1000 else f"{value:.0f}"
    if isinstance(value, tuple):
        return ", ".join(value)
    return "-" if value is None else str(value)
