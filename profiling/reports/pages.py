"""The templates, colours and embedded figures that the reports share."""

import base64
import io
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

import jinja2
import matplotlib
from matplotlib.colors import hsv_to_rgb, to_hex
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
    tone = (0.27, 0.93) if pale else (0.7, 0.8)
    return {
        name: to_hex(tuple(hsv_to_rgb(((0.58 + index * _GOLDEN_ANGLE) % 1, *tone))))
        for index, name in enumerate(names)
    }


class NotebookFigure(Figure):
    """A figure that a notebook displays even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=100, facecolor="white")
        return buffer.getvalue()


@contextmanager
def create_figure(width: float, height: float, *, constrained: bool = False) -> Iterator[Figure]:
    """Yield a figure in the reports' style.

    Keep users' text in the HTML and out of figures, because only the browser shows every alphabet.
    """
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


def encode_data_url(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", metadata={"Date": None}, transparent=True)
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
