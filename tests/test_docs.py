"""The documentation names only commands, options, imports, files and headings that exist.

`make docs` checks the links within the manual.
"""

import ast
import re
import shlex
from importlib import import_module
from pathlib import Path

import pytest
import typer
from markdown.extensions.toc import slugify
from typer.core import TyperGroup

from cstool.cli.main import app

ROOT = Path(__file__).parent.parent
TOP_PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md"]
PAGES = [*TOP_PAGES, *sorted((ROOT / "docs").rglob("*.md"))]
CODE_BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.MULTILINE | re.DOTALL)


def name_page(page):
    return str(page.relative_to(ROOT))


def find_code_blocks(text, language):
    return [code for found, code in CODE_BLOCK.findall(text) if found == language]


def find_inline_code(text):
    return re.findall(r"`([^`]+)`", CODE_BLOCK.sub("", text))


def find_command_lines(text):
    """Return the arguments of each `cstool` call in shell blocks and inline code."""
    script = "".join(find_code_blocks(text, "sh")).replace("\\\n", " ")
    calls = (
        re.search(r"(?:^|\s)cstool\s+(.*)", part, re.DOTALL)
        for line in script.splitlines() + find_inline_code(text)
        for part in re.split(r"&&|\|", line.partition(" #")[0])
    )
    return [shlex.split(call[1]) for call in calls if call]


def list_options(command):
    return {"--help"}.union(*(param.opts + param.secondary_opts for param in command.params))


def list_all_options(command):
    children = command.commands.values() if isinstance(command, TyperGroup) else ()
    return list_options(command).union(*map(list_all_options, children))


def find_unknown_words(arguments):
    """Return the subcommand or the options in `arguments` that cstool does not have."""
    command, words = typer.main.get_command(app), list(arguments)
    while isinstance(command, TyperGroup) and words and not words[0].startswith("-"):
        name = words.pop(0)
        if name not in command.commands:
            return [name]
        command = command.commands[name]
    options = [word.partition("=")[0] for word in words if word.startswith("--")]
    return [option for option in options if option not in list_options(command)]


def find_broken_links(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text("utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in list_anchors(target)):
            broken.append(link)
    return broken


def list_anchors(page):
    prose = CODE_BLOCK.sub("", page.read_text("utf-8"))
    return [slugify(heading, "-") for heading in re.findall(r"^#+ (.+)", prose, re.MULTILINE)]


@pytest.mark.parametrize("page", PAGES, ids=name_page)
def test_command_lines_use_real_commands_and_options(page):
    for arguments in find_command_lines(page.read_text("utf-8")):
        assert find_unknown_words(arguments) == [], shlex.join(arguments)


def test_options_mentioned_on_their_own_exist():
    snippets = [code for page in PAGES for code in find_inline_code(page.read_text("utf-8"))]
    mentioned = {
        option
        for code in snippets
        if code.startswith("--")
        for option in re.findall(r"--[\w-]+", code)
    }
    assert mentioned
    assert mentioned <= list_all_options(typer.main.get_command(app))


def test_python_examples_parse_and_import_real_names():
    examples = [c for page in PAGES for c in find_code_blocks(page.read_text("utf-8"), "python")]
    assert examples
    for node in ast.walk(ast.parse("".join(examples))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("cstool"):
            assert {alias.name for alias in node.names} <= set(import_module(node.module).__all__)


@pytest.mark.parametrize("page", TOP_PAGES, ids=name_page)
def test_links_outside_the_manual_resolve(page):
    assert find_broken_links(page) == []


def test_paths_in_the_contributing_guide_exist():
    snippets = find_inline_code((ROOT / "CONTRIBUTING.md").read_text("utf-8"))
    paths = {code for code in snippets if "/" in code} - {"site/"}
    assert paths
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_a_wrong_command_or_option_is_found():
    text = (
        "Run `cstool android fly`.\n"
        "```sh\ncstool train data \\\n  --shoots 1 && cstool export --format c  # --comment\n```\n"
    )
    unknown = [find_unknown_words(arguments) for arguments in find_command_lines(text)]
    assert unknown == [["--shoots"], [], ["fly"]]


def test_a_broken_link_or_anchor_is_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# A `title`\n[a](page.md#a-title) [b](#other) [c](gone.md)\n")
    assert find_broken_links(page) == ["#other", "gone.md"]
