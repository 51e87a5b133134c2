"""Prints what `cstool inspect` found."""

from cstool.api import Inspection
from cstool.cli.formatting.output import print_table

_EXAMPLES = 3  # Of each kind of problem.


def print_inspection(found: Inspection) -> None:
    for name, value in {"kind": found.kind, **found.facts}.items():
        if value not in (None, ()):
            print(f"{name}: {_format_cell(value)}")
    for rows in found.tables.values():
        print()
        align = "".join("l" if isinstance(v, str | tuple) else "r" for v in rows[0].values())
        print_table(list(rows[0]), ([_format_cell(v) for v in row.values()] for row in rows), align)
    print()
    for kind, problems in (found.problems_by_kind or {"": found.problems}).items():
        shown = problems[:_EXAMPLES] if kind else problems
        for problem in shown:
            print(f"problem: {problem}")
        if more := len(problems) - len(shown):
            print(f"         and {more} more of this kind ({kind}), which --json lists.")
    if not found.problems:
        print("No problems found.")


def _format_cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.4g}" if abs(value) < 1000 else f"{value:.0f}"
    if isinstance(value, tuple):
        return ", ".join(value)
    return "-" if value is None else str(value)
