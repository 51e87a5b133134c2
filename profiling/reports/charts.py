"""Draws the plots of the profile report."""

from collections.abc import Sequence

import numpy as np
from matplotlib.ticker import LogLocator
from numpy.typing import NDArray

from cstool.events import EventScores
from cstool.profiling.reports.pages import (
    GRID_COLOUR,
    LINE_COLOURS,
    TEXT_COLOUR,
    create_figure,
    encode_data_url,
)
from cstool.profiling.results import FileProfile
from cstool.runtime.resampler import Frames
from cstool.signals import SENSOR_UNITS, SignalSpec, strip_position

PLOT_LEFT, PLOT_RIGHT = 0.075, 0.99
"""The time axis spans these fractions of the width, and the label bands line up with it."""

_MAX_POINTS = 3000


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


def plot_signal(segments: Sequence[Frames], spec: SignalSpec, start_ns: int, end_ns: int) -> str:
    """Plot each sensor's resampled signal, as the model saw it, and return a data URL."""
    step = max(2 * sum(len(segment.values) for segment in segments) // _MAX_POINTS, 1)
    pieces = []
    for segment in segments:
        times = (segment.origin_ns - start_ns) / 1e9 + np.arange(len(segment.values)) / spec.rate_hz
        pieces += [
            _compute_envelope(times, segment.values, step),
            np.full((1, 1 + len(spec.channels)), np.nan),
        ]
    table = np.concatenate(pieces)
    height = 0.5 + 1.25 * len(spec.sensors)
    with create_figure(10.5, height) as figure:
        plots = figure.subplots(len(spec.sensors), sharex=True, squeeze=False)[:, 0]
        for axes, (sensor, names) in zip(plots, spec.sensors.items(), strict=True):
            for name in names:
                values = table[:, 1 + spec.channels.index(name)]
                axes.plot(table[:, 0], values, linewidth=0.6, label=name.rpartition("_")[2])
            unit = SENSOR_UNITS[strip_position(sensor)].replace("^2", "²")
            axes.set_ylabel(sensor if unit == "device" else f"{sensor} ({unit})")
            axes.margins(y=0.15)
            if len(names) <= len(LINE_COLOURS):
                axes.legend(loc="upper right", ncols=len(names), frameon=False, borderaxespad=0)
        plots[-1].set_xlim(0, (end_ns - start_ns) / 1e9)
        plots[-1].set_xlabel("Time (s)")
        figure.subplots_adjust(PLOT_LEFT, 0.45 / height, PLOT_RIGHT, 0.99, hspace=0.1)
        return encode_data_url(figure)


def _compute_envelope(
    times: NDArray[np.float64], values: NDArray[np.float32], step: int
) -> NDArray[np.float64]:
    """Decimate to the minimum and maximum of every `step` frames. The first column is time."""
    if step <= 2:
        return np.column_stack([times, values])
    starts = np.arange(0, len(times), step)
    extremes = np.stack(
        [np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)], 1
    )
    return np.column_stack([times[starts].repeat(2), extremes.reshape(-1, values.shape[1])])
