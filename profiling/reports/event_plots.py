"""Plots the events that were found in a data set, for `cstool inspect --plot`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cstool.profiling.reports.data_plots import save_picture
from cstool.profiling.reports.pages import GRID_COLOUR, create_figure
from cstool.signals import SignalSpec

COLUMNS = 5
_MAX_ROWS = 24


@dataclass(frozen=True, kw_only=True, eq=False)
class EventExample:
    title: str
    frames: NDArray[np.float32]
    start: int
    end: int


def plot_events(
    examples: Mapping[str, Sequence[EventExample]], spec: SignalSpec, path: Path
) -> None:
    """Plot a row of examples for each label: the first sensor, with the event shaded."""
    sensor, channels = next(iter(spec.sensors.items()))
    rows = list(examples.items())[:_MAX_ROWS]
    with create_figure(11, 0.7 + 1.55 * len(rows), constrained=True) as figure:
        figure.suptitle(f"The events that were found, from the shortest to the longest ({sensor})")
        grid = figure.subplots(len(rows), COLUMNS, squeeze=False, sharey="row")
        for plots, (label, own) in zip(grid, rows, strict=True):
            plots[0].set_ylabel(label[:20], parse_math=False)
            for axes, one in zip(plots, own, strict=False):
                times = np.arange(len(one.frames)) / spec.rate_hz
                axes.axvspan(one.start / spec.rate_hz, one.end / spec.rate_hz, color=GRID_COLOUR)
                axes.plot(times, one.frames[:, : len(channels)], linewidth=0.6)
                axes.set_title(one.title, loc="left", fontsize="small", parse_math=False)
            for axes in plots[len(own) :]:
                axes.set_axis_off()
        figure.supxlabel("Time (s)", fontsize="medium")
    save_picture(figure, path)
