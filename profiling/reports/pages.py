"""The templates, colours and embedded figures that the reports share."""

import base64
import io
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
from matplotlib import font_manager
from matplotlib.colors import hsv_to_rgb, to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from cstool.profiling.reports import tables
from cstool.system.atomic import atomic_file

TEXT_COLOUR, MUTED_COLOUR, GRID_COLOUR = "#1b2430", "#66707d", "#dfe3e8"
LINE_COLOURS = (
    "#2563a8",
    "#d9822b",
    "#3a9a7a",
    "#8a63b8",
    "#c2506a",
    "#6b7a8f",
    "#a39a2e",
    "#3aa5c4",
)
LABEL_COLOURS = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#d55e00",
    "#56b4e9",
    "#cc79a7",
    "#f0e442",
    "#332288",
    "#882255",
    "#8fd9b6",
)
"""The first seven are Okabe and Ito's, which stay apart in colour blindness."""

_GOLDEN_ANGLE = 0.382  # In turns. It spreads any number of hues around the colour wheel.


def render(template: str, **values: object) -> str:
    """Render a Jinja template from `templates/`. Values in HTML are escaped."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("cstool.profiling.reports"),
        autoescape=jinja2.select_autoescape(),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = lambda value, form: (
        "-" if value is None else format(value, form)
    )
    environment.filters["figure"] = tables.format_figure
    environment.filters["plain"] = _escape_markdown
    return environment.get_template(template).render(**values)


def write_with_pages(path: Path, record: str, pages: Mapping[str, str]) -> None:
    """Write `<path>.json`, and each page under its suffix. All are written, or none."""
    with ExitStack() as stack:
        for suffix, text in {".json": record, **pages}.items():
            draft = stack.enter_context(atomic_file(path.with_suffix(suffix)))
            draft.write_text(text, encoding="utf-8", errors="replace")


def _escape_markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", " ".join(text.split()))


def assign_colours(names: Iterable[str], *, pale: bool) -> dict[str, str]:
    """Give each name a colour: a pale one as a background for text, or a strong one for markers."""
    colours = {}
    for index, name in enumerate(names):
        if index < len(LABEL_COLOURS):
            parts = to_rgb(LABEL_COLOURS[index])
        else:
            parts = tuple(hsv_to_rgb((index * _GOLDEN_ANGLE % 1, 0.7, 0.6 + index % 2 * 0.3)))
        red, green, blue = (1 - (1 - part) * (0.5 if pale else 1) for part in parts)
        colours[name] = to_hex((red, green, blue))
    return colours


class NotebookFigure(Figure):
    """A figure that a notebook displays even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=100, facecolor="white")
        return buffer.getvalue()


@contextmanager
def create_figure(width: float, height: float, *, constrained: bool = False) -> Iterator[Figure]:
    """Yield a figure in the reports' style. Give users' text in it `style_user_text`."""
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rc("svg", hashsalt="cstool")
        matplotlib.rc("font", size=9)
        matplotlib.rc("axes", edgecolor=GRID_COLOUR, labelcolor=MUTED_COLOUR, axisbelow=True)
        matplotlib.rc("axes", prop_cycle=cycler(color=LINE_COLOURS))
        matplotlib.rc("axes.spines", top=False, right=False)
        for ticks in ("xtick", "ytick"):
            matplotlib.rc(ticks, color=GRID_COLOUR, labelcolor=MUTED_COLOUR)
        yield NotebookFigure(figsize=(width, height), layout="constrained" if constrained else None)


def style_user_text(*texts: str) -> dict[str, Any]:
    """Return the properties with which text is drawn as it is, in fonts that have its letters."""
    fonts = dict.fromkeys(_find_font(char) for char in sorted({*"".join(texts)}) if char > "~")
    return {"parse_math": False, "fontfamily": ["sans-serif", *filter(None, fonts)]}


@cache
def _find_font(char: str) -> str | None:
    for font in sorted(font_manager.fontManager.ttflist, key=lambda f: f.name != "DejaVu Sans"):
        is_plain = (font.style, font.weight) == ("normal", 400) and "Last Resort" not in font.name
        if is_plain and font_manager.get_font(font.fname).get_char_index(ord(char)):
            return font.name
    return None


def write_figure(figure: Figure, target: Path | io.BytesIO, **options: Any) -> bool:
    """Save a figure, and return whether the fonts had all its letters.

    In SVG its text stays text, which a browser shows in any alphabet.
    """
    with (
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "cstool"}),
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.filterwarnings("always", "Glyph")
        figure.savefig(target, **options)
    return not any(str(warning.message).startswith("Glyph") for warning in caught)


def encode_data_url(figure: Figure) -> str:
    buffer = io.BytesIO()
    write_figure(figure, buffer, format="svg", metadata={"Date": None}, transparent=True)
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
