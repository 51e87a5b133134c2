"""Sorts one sensor's samples, however they arrive, into unbroken stretches of increasing time."""

from collections import Counter, deque

import numpy as np
from numpy.typing import NDArray

MAX_MAGNITUDE = 1e9
"""Beyond any sensor; a larger value is treated like NaN."""
MAX_TIMESTAMP_NS = 2**62
"""Keeps the difference of any two timestamps within int64."""
MAX_SHARED_TIMESTAMP = 64
"""Samples that may carry one timestamp. More than that is a stuck clock, not a packet."""
MAX_BACKLOG = 65_536
"""Samples that may wait for another sensor when more arrive: 11 minutes at 100 Hz."""

_MAX_CHUNKS = 256  # An array of one sample weighs ten times its content.


class Stretch:
    """Samples with strictly increasing timestamps and no gap. Open until a break ends it."""

    def __init__(self, start_ns: int) -> None:
        self.start_ns = start_ns
        """From here on it has not been used for a segment."""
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
        """(samples,) timestamps and (samples, channels) values."""
        if len(self._chunks) > 1:
            timestamps, values = zip(*self._chunks, strict=True)
            self._chunks = deque([(np.concatenate(timestamps), np.concatenate(values))])
        return self._chunks[0]

    def forget(self, count: int) -> None:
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


class Intake:
    """The queue of one sensor's stretches, oldest first.

    Every rule looks only at the order of the samples, never at where a chunk ended.
    """

    def __init__(self, max_gap_ns: int, min_span_ns: int, irregular: Counter[str]) -> None:
        self.stretches: deque[Stretch] = deque()
        self._max_gap_ns = max_gap_ns
        self._min_span_ns = min_span_ns
        self._irregular = irregular
        self._open: Stretch | None = None
        self._last_row: list[float] = []
        self._held: list[list[float]] = []

    def push(self, timestamps_ns: NDArray[np.int64], values: NDArray[np.float32]) -> None:
        """timestamps_ns: (samples,). values: (samples, channels). Both are copied."""
        valid = (np.abs(values) <= MAX_MAGNITUDE).all(axis=1)
        valid &= (timestamps_ns > -MAX_TIMESTAMP_NS) & (timestamps_ns < MAX_TIMESTAMP_NS)
        timestamps_ns, values = timestamps_ns[valid], values[valid]
        if len(values) < len(valid):
            self._irregular["invalid"] += len(valid) - len(values)
        if not len(values):
            return
        steps = timestamps_ns[1:] - timestamps_ns[:-1]
        odd = np.flatnonzero((steps <= 0) | (steps > self._max_gap_ns)) + 1
        start = 0
        for stop in (*odd.tolist(), len(values)):
            self._push_regular(timestamps_ns[start:stop], values[start:stop])
            start = stop

    def close(self) -> None:
        """End the open stretch. Samples still waiting for a later timestamp are dropped."""
        if self._open is not None:
            self._open.closed = True
            self._open, self._held = None, []

    def shed_backlog(self, needed_ns: int) -> bool:
        """Drop the oldest samples beyond `MAX_BACKLOG`, and say whether there were any.

        Samples that span no more than `needed_ns` are one window in the making, not a backlog.
        """
        excess = sum(stretch.size for stretch in self.stretches) - MAX_BACKLOG
        if excess <= 0 or sum(s.end_ns - s.first_ns for s in self.stretches) <= needed_ns:
            return False
        self._irregular["unmatched"] += excess
        while excess >= self.stretches[0].size:
            excess -= self.stretches.popleft().size
        head = self.stretches[0]
        head.forget(excess)
        head.start_ns = max(head.start_ns, head.first_ns)
        return True

    def is_spent(self, stretch: Stretch, from_ns: int) -> bool | None:
        """Whether `stretch` ends too soon after `from_ns` to hold a window; None if undecided."""
        if stretch.end_ns - from_ns >= self._min_span_ns:
            return False
        return True if stretch.closed else None

    def _push_regular(self, timestamps_ns: NDArray[np.int64], values: NDArray[np.float32]) -> None:
        """Take samples whose steps are all fine, apart perhaps from the step into them."""
        step = 0 if self._open is None else int(timestamps_ns[0]) - self._open.end_ns
        if self._open is not None and -self._max_gap_ns <= step <= 0:
            seen = int(np.searchsorted(timestamps_ns, self._open.end_ns, side="right"))
            shared = bool(timestamps_ns[seen - 1] == self._open.end_ns)
            if shared:
                self._hold(values[seen - 1].tolist())
            if seen > shared:
                self._irregular["late"] += seen - shared
            timestamps_ns, values = timestamps_ns[seen:], values[seen:]
            if not len(values):
                return
        elif abs(step) > self._max_gap_ns:
            self._irregular["gaps" if step > 0 else "clock_resets"] += 1
            self.close()
        if self._open is None:
            self._start(int(timestamps_ns[0]))
        assert self._open is not None
        if self._held:
            self._spread_held(self._open, int(timestamps_ns[0]))
        self._open.append(timestamps_ns, values)
        self._last_row = values[-1].tolist()

    def _start(self, start_ns: int) -> None:
        # A stretch behind the head that can hold no window need not wait for its turn.
        if len(self.stretches) > 1 and self.is_spent(
            self.stretches[-1], self.stretches[-1].start_ns
        ):
            self.stretches.pop()
        self._open = Stretch(start_ns)
        self.stretches.append(self._open)

    def _hold(self, row: list[float]) -> None:
        """Keep a sample that shares the last timestamp, as those of one Bluetooth packet do."""
        if row == self._last_row or len(self._held) + 1 >= MAX_SHARED_TIMESTAMP:
            self._irregular["repeated"] += 1
        else:
            self._held.append(row)
            self._last_row = row

    def _spread_held(self, stretch: Stretch, next_ns: int) -> None:
        parts, span_ns = len(self._held) + 1, next_ns - stretch.end_ns
        if span_ns >= parts:
            timestamps_ns = stretch.end_ns + np.arange(1, parts, dtype=np.int64) * span_ns // parts
            stretch.append(timestamps_ns, np.array(self._held, dtype=np.float32))
        self._held = []
