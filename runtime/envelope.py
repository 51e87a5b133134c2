"""The outline of a signal of any length, in a fixed amount of memory."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

MAX_BINS = 2**14

_MAX_WAITING = 256  # A live stream adds a few frames at a time.


class Bins(NamedTuple):
    """The extremes of a signal in equal periods. Those without a frame are left out."""

    width_ns: float
    numbers: NDArray[np.int64]
    """The place of each bin, counted from time 0."""
    lowest: NDArray[np.float32]
    """The least values, as (bins, channels)."""
    highest: NDArray[np.float32]


class Envelope:
    """Keeps each channel's extremes in bins, which start a frame wide and double when too many."""

    def __init__(self, period_ns: float, channels: int) -> None:
        none = np.empty((0, channels), np.float32)
        self._period_ns, self._frames_per_bin = period_ns, 1
        self._parts = [(np.empty(0, np.int64), none, none)]
        self._waiting_rows = 0

    def add(self, start_ns: float, values: NDArray[np.float32]) -> None:
        """Add consecutive (frames, channels) values."""
        frames = round(start_ns / self._period_ns) + np.arange(len(values))
        self._parts.append((frames // self._frames_per_bin, values, values))
        self._waiting_rows += len(values)
        if self._waiting_rows > 4 * MAX_BINS or len(self._parts) > _MAX_WAITING:
            bins = self.measure(MAX_BINS)
            self._frames_per_bin = round(bins.width_ns / self._period_ns)
            self._parts, self._waiting_rows = [(bins.numbers, bins.lowest, bins.highest)], 0

    def measure(self, max_bins: int) -> Bins:
        """Return the narrowest bins of which there are at most so many."""
        numbers, lowest, highest = map(np.concatenate, zip(*self._parts, strict=True))
        order, factor = np.argsort(numbers, kind="stable"), 1
        numbers = numbers[order]
        while np.count_nonzero(np.diff(numbers)) >= max_bins:
            numbers, factor = numbers // 2, 2 * factor
        firsts = np.flatnonzero(np.diff(numbers, prepend=numbers[:1] - 1))
        return Bins(
            self._period_ns * self._frames_per_bin * factor,
            numbers[firsts],
            np.minimum.reduceat(lowest[order], firsts),
            np.maximum.reduceat(highest[order], firsts),
        )
