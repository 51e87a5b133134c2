"""An MkDocs hook that builds the command reference from the Typer app."""

from collections.abc import Iterator

import typer
from typer.core import TyperGroup

from cstool.cli.main import app

PLACEHOLDER = "<!-- commands -->"


def render_commands(group: TyperGroup, parent: typer.Context) -> Iterator[str]:
    """Yield a Markdown section with the help of each command in `group`, at any depth."""
    for name, command in group.commands.items():
        context = typer.Context(command, parent, name, terminal_width=96)
        if isinstance(command, TyperGroup):
            yield from render_commands(command, context)
        else:
            yield f"## {context.command_path}\n\n```text\n{command.get_help(context)}\n```\n"


def on_page_markdown(markdown: str, **_: object) -> str:
    """Replace the placeholder, on the page that has it, with the command reference."""
    if PLACEHOLDER not in markdown:
        return markdown
    root = typer.main.get_group(app)
    sections = render_commands(root, typer.Context(root, info_name="cstool"))
    return markdown.replace(PLACEHOLDER, "\n".join(sections))
