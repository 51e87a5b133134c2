"""Buffers one sensor's samples as contiguous blocks, and handles gaps and faulty timestamps."""

from collections import Counter, deque

import numpy as np
from numpy.typing import NDArray

MAX_MAGNITUDE = 1e9
"""No sensor reads more than this, so a larger value is treated like NaN."""
MAX_TIMESTAMP_NS = 2**62
"""This limit keeps the difference of any two timestamps within int64."""
MAX_SHARED_TIMESTAMP = 64
"""The most samples that may share a timestamp. More than that is a stuck clock, not a packet."""
MAX_BACKLOG = 65_536
"""The most samples that may wait for another sensor, which is 11 minutes at 100 Hz."""

_MAX_CHUNKS = 256  # More are merged: a one-sample array takes ten times the memory of its data.


class ContiguousBlock:
    """Samples with strictly increasing timestamps and no gap. A gap or clock reset closes it."""

    def __init__(self, start_ns: int) -> None:
        self.start_ns = start_ns
        """The time from which no segment has used this block yet."""
        self.end_ns = start_ns
        self.closed = False
        self.size = 0
        self._chunks: deque[tuple[NDArray[np.int64], NDArray[np.float32]]] = deque()

    def append(self, timestamps_ns: NDArray[np.int64], values: NDArray[np.float32]) -> None:
        self._chunks.append((timestamps_ns, values))
        self.end_ns = int(timestamps_ns[-1])
        self.size += len(values)
        if len(self._chunks) > _MAX_CHUNKS:
            self.samples()

    def samples(self) -> tuple[NDArray[np.int64], NDArray[np.float32]]:
        """Merge the chunks, and return (samples,) timestamps and (samples, channels) values."""
        if len(self._chunks) > 1:
            timestamps, values = zip(*self._chunks, strict=True)
            self._chunks = deque([(np.concatenate(timestamps), np.concatenate(values))])
        return self._chunks[0]

    def drop_oldest(self, count: int) -> None:
        """Drop the oldest `count` samples, which must not be all of them."""
        self.size -= count
        while count > 0:
            timestamps, values = self._chunks.popleft()
            if count < len(values):
                self._chunks.appendleft((timestamps[count:], values[count:]))
            count -= len(values)

    @property
    def first_ns(self) -> int:
        return int(self._chunks[0][0][0])


class SensorBuffer:
    """The queue of one sensor's contiguous blocks, oldest first.

    Its rules depend only on the order of the samples, never on how they were split into chunks.
    """

    def __init__(self, max_gap_ns: int, min_span_ns: int, irregular: Counter[str]) -> None:
        self.blocks: deque[ContiguousBlock] = deque()
        self._max_gap_ns = max_gap_ns
        self._min_span_ns = min_span_ns
        self._irregular = irregular
        self._open: ContiguousBlock | None = None
        self._last_row: list[float] = []
        self._pending: list[list[float]] = []

    def push(self, timestamps_ns: NDArray[np.int64], values: NDArray[np.float32]) -> None:
        """Copy in (samples,) timestamps and (samples, channels) values, without invalid ones."""
        valid = (np.abs(values) <= MAX_MAGNITUDE).all(axis=1)
        valid &= (timestamps_ns > -MAX_TIMESTAMP_NS) & (timestamps_ns < MAX_TIMESTAMP_NS)
        timestamps_ns, values = timestamps_ns[valid], values[valid]
        if len(values) < len(valid):
            self._irregular["invalid"] += len(valid) - len(values)
        if not len(values):
            return
        steps = timestamps_ns[1:] - timestamps_ns[:-1]
        breaks = np.flatnonzero((steps <= 0) | (steps > self._max_gap_ns)) + 1
        start = 0
        for stop in (*breaks.tolist(), len(values)):
            self._push_regular(timestamps_ns[start:stop], values[start:stop])
            start = stop

    def close(self) -> None:
        """Close the open block. Samples still waiting for a later timestamp are dropped."""
        if self._open is not None:
            self._open.closed = True
            self._open, self._pending = None, []

    def drop_backlog(self, needed_ns: int) -> bool:
        """Drop the oldest samples beyond `MAX_BACKLOG`, and return whether there were any.

        Samples that span no more than `needed_ns` are kept, because the next window needs them.
        """
        excess = sum(block.size for block in self.blocks) - MAX_BACKLOG
        if excess <= 0 or sum(s.end_ns - s.first_ns for s in self.blocks) <= needed_ns:
            return False
        self._irregular["unmatched"] += excess
        while excess >= self.blocks[0].size:
            excess -= self.blocks.popleft().size
        head = self.blocks[0]
        head.drop_oldest(excess)
        head.start_ns = max(head.start_ns, head.first_ns)
        return True

    def is_too_short(self, block: ContiguousBlock, from_ns: int) -> bool | None:
        """Return whether `block` has less than a window after `from_ns`, or None if it may grow."""
        if block.end_ns - from_ns >= self._min_span_ns:
            return False
        return True if block.closed else None

    def _push_regular(self, timestamps_ns: NDArray[np.int64], values: NDArray[np.float32]) -> None:
        """Add samples with regular intervals. Only the interval before the first may be faulty."""
        step = 0 if self._open is None else int(timestamps_ns[0]) - self._open.end_ns
        if self._open is not None and -self._max_gap_ns <= step <= 0:
            seen = int(np.searchsorted(timestamps_ns, self._open.end_ns, side="right"))
            shared = bool(timestamps_ns[seen - 1] == self._open.end_ns)
            if shared:
                self._add_pending(values[seen - 1].tolist())
            if seen > shared:
                self._irregular["late"] += seen - shared
            timestamps_ns, values = timestamps_ns[seen:], values[seen:]
            if not len(values):
                return
        elif abs(step) > self._max_gap_ns:
            self._irregular["gaps" if step > 0 else "clock_resets"] += 1
            self.close()
        if self._open is None:
            self._start_block(int(timestamps_ns[0]))
        assert self._open is not None
        if self._pending:
            self._spread_pending(self._open, int(timestamps_ns[0]))
        self._open.append(timestamps_ns, values)
        self._last_row = values[-1].tolist()

    def _start_block(self, start_ns: int) -> None:
        # A queued block that is too short for a window can be dropped before it reaches the head.
        if len(self.blocks) > 1 and self.is_too_short(self.blocks[-1], self.blocks[-1].start_ns):
            self.blocks.pop()
        self._open = ContiguousBlock(start_ns)
        self.blocks.append(self._open)

    def _add_pending(self, row: list[float]) -> None:
        """Keep a sample that shares the last timestamp, as those of one Bluetooth packet do."""
        if row == self._last_row or len(self._pending) + 1 >= MAX_SHARED_TIMESTAMP:
            self._irregular["repeated"] += 1
        else:
            self._pending.append(row)
            self._last_row = row

    def _spread_pending(self, block: ContiguousBlock, next_ns: int) -> None:
        """Give the pending samples evenly spaced timestamps up to `next_ns`."""
        parts, span_ns = len(self._pending) + 1, next_ns - block.end_ns
        if span_ns >= parts:
            timestamps_ns = block.end_ns + np.arange(1, parts, dtype=np.int64) * span_ns // parts
            block.append(timestamps_ns, np.array(self._pending, dtype=np.float32))
        self._pending = []
