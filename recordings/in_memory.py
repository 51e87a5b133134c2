"""Converts arrays and DataFrames into the recordings of a data set."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cstool.errors import CstoolError, join_names
from cstool.recording import Recording, regular_recording
from cstool.recordings.annotations.labelled import split_table
from cstool.recordings.names import SINGLE_USER, clean_name, parse_label
from cstool.recordings.options import ReadOptions
from cstool.recordings.tables.frames import SOURCE, FrameTable, format_cell
from cstool.signals import MAX_WINDOW, SignalSpec, expand_channels, sort_channels

log = logging.getLogger(__name__)


def convert_arrays(
    windows: ArrayLike | Sequence[ArrayLike],
    labels: ArrayLike | None,
    users: ArrayLike | None,
    rate_hz: float,
    channels: Sequence[str],
) -> tuple[tuple[Recording, ...], SignalSpec | None]:
    """Return the recordings, and their signal if each is one window."""
    ReadOptions(rate_hz=rate_hz)
    arrays = _list_arrays(windows)
    names = _name_columns(arrays, channels)
    classes, people = (
        format_names(values, len(arrays), kind)
        for values, kind in ((labels, "label"), (users, "user"))
    )
    if users is not None and not all(people):
        raise CstoolError(f"Window {people.index('')} has no user.", "Name one for every window.")
    recordings = tuple(
        replace(
            regular_recording(f"window {n}", names, rate_hz, v),
            label=parse_label(label),
            user=user or SINGLE_USER,
        )
        for n, (v, label, user) in enumerate(zip(arrays, classes, people, strict=True))
    )
    spec, length = None, len(arrays[0])
    if getattr(windows, "ndim", None) == 3 and 2 <= length <= MAX_WINDOW:
        spec = SignalSpec(channels=sort_channels(names), rate_hz=rate_hz, window=length, hop=length)
        if spec.channels != names:
            log.warning(
                "Models take the channels in the order %s. Give `predict` these `channels` too.",
                join_names(spec.channels, 12),
            )
    return recordings, spec


def _list_arrays(windows: Any) -> list[NDArray[np.float32]]:
    remedy = "Give an array of (windows, time, channels), or a list of (time, channels) arrays."
    try:
        with np.errstate(over="ignore"):
            if getattr(windows, "ndim", None) == 3:
                windows = np.asarray(windows, dtype=np.float32)
            arrays = [np.asarray(one, dtype=np.float32) for one in windows]
    except (TypeError, ValueError, RuntimeError) as error:
        raise CstoolError("The windows are not arrays of numbers.", remedy) from error
    if not arrays:
        raise CstoolError("There are no windows.", remedy)
    for number, one in enumerate(arrays):
        if one.ndim != 2 or not one.size:
            raise CstoolError(f"Window {number} has the shape {one.shape}.", remedy)
    return arrays


def _name_columns(
    arrays: Sequence[NDArray[np.float32]], channels: Sequence[str]
) -> tuple[str, ...]:
    names = expand_channels(channels, arrays[0].shape[1])
    for number, one in enumerate(arrays):
        # `emg` stands for any number of columns, so only the proportions can give it away.
        if one.shape[1] != len(names) or ("emg" in channels and one.shape[1] > len(one)):
            is_transposed = len(one) == len(names) or one.shape[1] == len(names)
            raise CstoolError(
                f"Window {number} has the shape {one.shape}, which is not (time, channels) for "
                f"{join_names([channels] if isinstance(channels, str) else channels, 12)}.",
                "Swap the last two axes." if is_transposed else "Name each column in `channels`.",
            )
    return names


def format_names(values: Any, count: int, kind: str) -> list[str]:
    """Return `count` names from one value or one for each window. A missing one is empty."""
    array = np.asarray(values, dtype=object if isinstance(values, list | tuple) else None)
    if array.ndim and array.shape not in ((count,), (count, 1)):
        one_hot = " For one-hot rows, use argmax(axis=1)." if array.ndim == 2 else ""
        raise CstoolError(
            f"There are {count} windows, but the {kind}s have the shape {array.shape}.",
            f"Give one {kind} for each window.{one_hot}",
        )
    cells = [format_cell(value) for value in np.broadcast_to(array.ravel(), count).tolist()]
    cleaned = {cell: clean_name(cell, f"A {kind}") for cell in set(cells)}
    return [cleaned[cell] for cell in cells]


def convert_frame(frame: Any, options: ReadOptions) -> tuple[Recording, ...]:
    if not (parts := list(split_table(FrameTable(frame), Path(SOURCE), options))):
        raise CstoolError(
            f"There is no label column in {SOURCE}.",
            'Add one, or name it as in ReadOptions(columns=(("y", "label"),)).',
        )
    return name_users(parts)


def name_users(recordings: Iterable[Recording]) -> tuple[Recording, ...]:
    return tuple(replace(one, user=one.user or SINGLE_USER) for one in recordings)
