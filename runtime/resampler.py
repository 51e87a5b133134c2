"""Brings sensors with timestamps of their own onto one grid, for training and streaming alike."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cstool.runtime.interpolation import SNAP, frames_ready, interpolate, samples_to_forget
from cstool.runtime.sensor_buffer import Intake, Stretch
from cstool.signals import SignalSpec


@dataclass(frozen=True, kw_only=True, eq=False)
class Frames:
    """Consecutive frames of a segment: a time in which every sensor was there without a break."""

    origin_ns: int
    """The time of the segment's frame 0."""
    first: int
    """The number of the first of these frames; 0 starts a new segment."""
    values: NDArray[np.float32]
    """(frames, channels)"""


def min_span_ns(spec: SignalSpec) -> int:
    """The least time from a first sample to a last one that holds a window."""
    return int((spec.window - 1 - SNAP) * (1e9 / spec.rate_hz)) + 1


class Resampler:
    """Gives the same frames whatever the size of the chunks and their order among sensors.

    Frames come out once they complete a window, and at the end of their segment. A segment too
    short for a window gives none.
    """

    def __init__(self, spec: SignalSpec) -> None:
        self.irregular: Counter[str] = Counter()
        self._spec = spec
        self._period_ns = 1e9 / spec.rate_hz
        self._needed_ns = round((spec.window_s + spec.hop_s) * 1e9) + 4 * spec.max_gap_ns
        self._intakes = {
            sensor: Intake(spec.max_gap_ns, min_span_ns(spec), self.irregular)
            for sensor in spec.sensors
        }
        self._origin_ns: int | None = None
        self._done = 0

    def push(
        self, sensor: str, timestamps_ns: NDArray[np.int64], values: NDArray[np.float32]
    ) -> list[Frames]:
        """timestamps_ns: (samples,). values: (samples, that sensor's channels)."""
        intake = self._intakes[sensor]
        if intake.shed_backlog(self._needed_ns):
            self._end_segment(self._time_of(self._done))
        intake.push(timestamps_ns, values)
        return self._advance()

    def flush(self) -> list[Frames]:
        """End the stream. Whatever is pushed next starts a new one."""
        for intake in self._intakes.values():
            intake.close()
        frames = self._advance()
        for intake in self._intakes.values():
            intake.stretches.clear()
        return frames

    def _advance(self) -> list[Frames]:
        result = []
        while (origin_ns := self._current_origin()) is not None:
            heads = [intake.stretches[0] for intake in self._intakes.values()]
            end_ns = min(head.end_ns for head in heads)
            ending = any(head.closed and head.end_ns == end_ns for head in heads)
            covered = int(np.floor((end_ns - origin_ns) / self._period_ns + SNAP)) + 1
            # Nothing is gained by computing frames before they complete a window.
            if not ending and covered < self._next_window_end():
                break
            times = [(head.samples()[0] - origin_ns) / self._period_ns for head in heads]
            ready = min(frames_ready(t, head.closed) for t, head in zip(times, heads, strict=True))
            ending = ending and ready >= covered
            if ready >= (self._done + 1 if ending else self._next_window_end()):
                result.append(self._take(origin_ns, heads, times, ready))
            if not ending:
                break
            self._end_segment(end_ns)
        return result

    def _take(
        self, origin_ns: int, heads: list[Stretch], times: list[NDArray[np.float64]], stop: int
    ) -> Frames:
        columns = []
        for head, time in zip(heads, times, strict=True):
            columns.append(interpolate(time, head.samples()[1], self._done, stop))
            head.forget(samples_to_forget(time, stop))
        first, self._done = self._done, stop
        return Frames(origin_ns=origin_ns, first=first, values=np.hstack(columns))

    def _current_origin(self) -> int | None:
        """The open segment's origin. Opens one as soon as all sensors share a window of time."""
        while self._origin_ns is None:
            intakes = self._intakes.values()
            for intake in intakes:
                queue = intake.stretches
                while queue and intake.is_spent(queue[0], queue[0].start_ns):
                    queue.popleft()
            if any(
                not i.stretches or i.is_spent(i.stretches[0], i.stretches[0].start_ns) is None
                for i in intakes
            ):
                return None
            origin_ns = max(intake.stretches[0].start_ns for intake in intakes)
            for intake in intakes:
                spent = intake.is_spent(intake.stretches[0], origin_ns)
                if spent is None:
                    return None
                if spent:
                    intake.stretches.popleft()
                    break
            else:
                self._open_segment(origin_ns)
        return self._origin_ns

    def _open_segment(self, origin_ns: int) -> None:
        self._origin_ns, self._done = origin_ns, 0
        for intake in self._intakes.values():
            # How much older history is left depends on the chunking, so none of it is used.
            head = intake.stretches[0]
            head.forget(int(np.searchsorted(head.samples()[0], origin_ns, side="right")) - 1)

    def _end_segment(self, end_ns: int) -> None:
        """What the sensors hold beyond `end_ns` may serve the next segment."""
        if self._origin_ns is not None:
            self._origin_ns = None
            for intake in self._intakes.values():
                intake.stretches[0].start_ns = max(intake.stretches[0].start_ns, end_ns)

    def _next_window_end(self) -> int:
        return self._spec.next_window_start(self._done) + self._spec.window

    def _time_of(self, frame: int) -> int:
        return (self._origin_ns or 0) + round(frame * self._period_ns)
