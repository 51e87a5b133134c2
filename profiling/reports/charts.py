"""Draws the plots of the profile report."""

from collections.abc import Sequence

from matplotlib.ticker import LogLocator

from cstool.events import EventScores
from cstool.profiling.reports.pages import (
    GRID_COLOUR,
    LINE_COLOURS,
    TEXT_COLOUR,
    create_figure,
    encode_data_url,
)
from cstool.profiling.results import FileProfile

PLOT_LEFT, PLOT_RIGHT = 0.075, 0.99


def plot_latencies(files: Sequence[FileProfile]) -> str | None:
    """Draw a box plot of each file's tight-loop latency and its paced median, as a data URL."""
    rows = [(file, file.measurement) for file in files if file.measurement]
    if not rows:
        return None
    formats, height = sorted({file.format for file, _ in rows}), 0.6 + 0.32 * len(rows)
    with create_figure(10.5, height) as figure:
        axes = figure.subplots()
        for row, (file, found) in enumerate(rows):
            colour = f"C{formats.index(file.format)}"
            for outer, width, alpha in ((1, 1, 1.0), (5, 6, 0.35), (25, 12, 1.0)):
                ends = found.percentiles_us[outer - 1], found.percentiles_us[-outer]
                axes.plot(
                    ends, (row, row), color=colour, lw=width, alpha=alpha, solid_capstyle="butt"
                )
            axes.plot(found.p50_us, row, "|", color=TEXT_COLOUR, markersize=16, markeredgewidth=1.5)
            if found.paced:
                axes.plot(found.paced.p50_us, row, "D", color=colour, markerfacecolor="white")
        names = [f"{file.model} {file.format} {file.precision} ({file.route})" for file, _ in rows]
        axes.set_yticks(range(len(rows)), names, parse_math=False)
        axes.set_ylim(len(rows) - 0.4, -0.6)
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.minorticks_off()
        axes.set_xlabel("Latency (µs)")
        axes.grid(axis="x", color=GRID_COLOUR, linewidth=0.6)
        figure.subplots_adjust(0.23, 0.48 / height, PLOT_RIGHT, 0.99)
        return encode_data_url(figure)


def plot_recall(scores: EventScores) -> str | None:
    """Plot recall against false events per hour, over the thresholds, and return a data URL."""
    points = [(p.false_per_hour, p.recall) for p in scores.curve if p.recall is not None]
    if not points:
        return None
    marked = {f"Threshold {scores.threshold:g}": scores.total}
    if scores.baseline is not None:
        marked[f"Baseline: {scores.baseline_name}"] = scores.baseline
    with create_figure(10.5, 3.2) as figure:
        axes = figure.subplots()
        axes.plot(*zip(*points, strict=True), ".-", color=LINE_COLOURS[0], label="Other thresholds")
        for (name, own), marker, colour in zip(marked.items(), "oD", LINE_COLOURS, strict=False):
            axes.plot(own.false_per_hour, own.recall, marker, color=colour, ms=9, label=name)
        axes.set_xscale("symlog", linthresh=1, linscale=0.4)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set(xlabel="False events per hour", ylabel="Recall", ylim=(0, 1.05))
        axes.set_xlim(-0.1, max(10, 1.2 * axes.get_xlim()[1]))
        axes.grid(color=GRID_COLOUR, linewidth=0.6)
        axes.legend(loc="lower right", frameon=False)
        figure.subplots_adjust(PLOT_LEFT, 0.15, PLOT_RIGHT, 0.98)
        return encode_data_url(figure)
