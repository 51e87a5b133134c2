"""Plots a recording or a data set, for `cstool inspect --plot`."""

import logging
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cstool.errors import choose
from cstool.profiling.reports.pages import LINE_COLOURS, create_figure, write_figure
from cstool.recording import GAP_IN_STEPS, Recording, Track
from cstool.recordings import Dataset
from cstool.signals import SENSOR_UNITS, strip_position
from cstool.system.atomic import atomic_file

log = logging.getLogger(__name__)

_FORMATS = {".png": "png", ".svg": "svg", ".pdf": "pdf"}
_MAX_POINTS = 4000
_MAX_ROWS = 24
_EXAMPLE_S = 10


def choose_picture_format(path: Path) -> str:
    return choose(_FORMATS, path.suffix.lower(), "kind of picture")


def save_picture(figure: Figure, path: Path) -> None:
    """Save a figure as PNG, SVG or PDF, according to the suffix of `path`."""
    kind = choose_picture_format(path)
    with atomic_file(path) as draft:
        is_complete = write_figure(figure, draft, format=kind, dpi=110, facecolor="white")
    if not is_complete and kind != "svg":
        log.warning("%s: no installed font has all letters of its names. Save it as .svg.", path)


def draw_data(found: Recording | Dataset) -> Figure:
    rows = len(found.tracks) + 1 if isinstance(found, Recording) else len(found.labels) + 3
    with create_figure(11, 0.6 + 1.5 * min(rows, _MAX_ROWS), constrained=True) as figure:
        if isinstance(found, Recording):
            _plot_recording(figure, found)
        else:
            _plot_dataset(figure, found)
    return figure


def _plot_recording(figure: Figure, recording: Recording) -> None:
    """Plot each sensor, and below them the interval between consecutive samples."""
    tracks = dict(list(recording.tracks.items())[: _MAX_ROWS - 1])
    *plots, steps = figure.subplots(len(tracks) + 1, sharex=True)
    origin_ns = recording.span_ns[0]
    for axes, (sensor, track) in zip(plots, tracks.items(), strict=True):
        _plot_track(axes, track, origin_ns)
        axes.set_ylabel(f"{sensor}\n({SENSOR_UNITS[strip_position(sensor)].replace('^2', '²')})")
        steps_ms = np.diff(track.timestamps_ns) / 1e6
        longest = np.argsort(steps_ms)[-100:]
        rows = np.union1d(np.arange(0, len(steps_ms), len(steps_ms) // _MAX_POINTS + 1), longest)
        times = (track.timestamps_ns[rows] - origin_ns) / 1e9
        steps.plot(times, steps_ms[rows], ".", markersize=2, label=sensor)
    steps.set(yscale="symlog", xlabel="Time (s)", ylabel="Step (ms)")
    steps.set_ylim(min(steps.get_ylim()[0], 0), 3 * abs(steps.get_ylim()[1]))
    steps.legend(loc="upper right", ncols=6, frameon=False, markerscale=4)


def _plot_dataset(figure: Figure, dataset: Dataset) -> None:
    """Plot the minutes recorded per user and class, and the start of one recording per class."""
    labels, users = dataset.labels[: _MAX_ROWS - 3], dataset.users
    minutes = np.zeros((len(labels) + 1, len(users)))
    for one in dataset.recordings:
        if one.label is None or one.label in labels:
            row = -1 if one.label is None else labels.index(one.label)
            minutes[row, users.index(one.user)] += one.duration_s / 60
    table, *plots = figure.subplots(
        len(labels) + 1, squeeze=False, height_ratios=[3] + [1] * len(labels)
    )[:, 0]
    picture = table.imshow(np.ma.masked_equal(minutes, 0), aspect="auto", cmap="Blues", vmin=0)
    figure.colorbar(picture, label="Minutes", pad=0.01)
    table.set_yticks(range(len(minutes)), [*labels, "(unlabelled)"], parse_math=False)
    shown = range(0, len(users), len(users) // 60 + 1)
    table.set_xticks(shown, [users[n][:20] for n in shown], rotation=90, parse_math=False)
    for axes, label in zip(plots, labels, strict=True):
        example = next(one for one in dataset.recordings if one.label == label)
        sensor, track = next(iter(example.tracks.items()))
        origin_ns = example.span_ns[0]
        _plot_track(
            axes, track.rows(track.timestamps_ns - origin_ns < _EXAMPLE_S * 10**9), origin_ns
        )
        axes.set_title(
            f"{label[:60]}: {sensor} of {example.user[:60]}", loc="left", parse_math=False
        )
    if plots:
        plots[-1].set_xlabel("Time (s)")


def _plot_track(axes: Axes, track: Track, origin_ns: int) -> None:
    """Plot a track's min-max envelope, so that no peak is lost, with breaks at its gaps."""
    if not len(track.values):
        return
    firsts = np.arange(0, len(track.values), 2 * len(track.values) // _MAX_POINTS + 1)
    finite = np.where(np.isfinite(track.values), track.values, np.nan).astype(np.float64)
    ends = np.stack([end.reduceat(finite, firsts) for end in (np.fmin, np.fmax)], axis=1)
    times = (track.timestamps_ns[firsts] - origin_ns) / 1e9
    steps = np.abs(np.diff(times, append=times[-1]))
    ends[steps > GAP_IN_STEPS * np.median(steps), 1] = np.nan
    for index, name in enumerate(track.channels):
        label = name.rpartition("_")[2]
        axes.plot(times.repeat(2), ends[..., index].ravel(), linewidth=0.6, label=label)
    if len(track.channels) <= len(LINE_COLOURS):
        axes.margins(y=0.2)
        axes.legend(loc="upper right", ncols=len(track.channels), frameon=False, borderaxespad=0)
