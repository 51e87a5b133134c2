"""Resamples sensors with their own timestamps onto one grid, for training and streaming alike."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from cstool.recording import Track
from cstool.runtime.interpolation import (
    SNAP_TOLERANCE,
    count_ready_frames,
    count_unneeded_samples,
    interpolate,
)
from cstool.runtime.sensor_buffer import MAX_BACKLOG, ContiguousBlock, SensorBuffer
from cstool.signals import SignalSpec
from cstool.tracks import split_track

MAX_RESET_DELAY_NS = 60 * 10**9
"""How long after one sensor's clock has reset another's may still follow it."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Frames:
    """Consecutive frames of a segment, which is a period without a gap in any sensor."""

    origin_ns: int
    """The time of the segment's frame 0."""
    first: int
    """The index of the first of these frames in the segment. 0 starts a new segment."""
    values: NDArray[np.float32]
    """The resampled values, as (frames, channels)."""


def shorten_to_hop(spec: SignalSpec) -> SignalSpec:
    """Return the spec of the real frames in a padded segment's first window."""
    return replace(spec, window=max(spec.hop, 2))


def compute_min_span_ns(spec: SignalSpec) -> int:
    """Return the shortest time from first to last sample that yields a whole window."""
    return int((spec.window - 1 - SNAP_TOLERANCE) * (1e9 / spec.rate_hz)) + 1


class Resampler:
    """Gives the same frames whatever the size of the chunks and their order among sensors.

    Frames come out once they complete a window, and at the end of their segment. A segment too
    short for a window gives none, unless it will be `padded`: then a hop is enough.
    """

    def __init__(self, spec: SignalSpec, *, padded: bool = False) -> None:
        self.irregular: Counter[str] = Counter()
        self._period_ns = 1e9 / spec.rate_hz
        self._needed_ns = round((spec.window_s + spec.hop_s) * 1e9) + 4 * spec.max_gap_ns
        self._spec = spec = shorten_to_hop(spec) if padded else spec
        self._buffers = {
            sensor: SensorBuffer(spec.max_gap_ns, compute_min_span_ns(spec), self.irregular)
            for sensor in spec.sensors
        }
        self._origin_ns: int | None = None
        self._ended_ns: int | None = None
        self._frame_count = 0

    def push(
        self, sensor: str, timestamps_ns: NDArray[np.int64], values: NDArray[np.float32]
    ) -> list[Frames]:
        """Add one sensor's (samples,) timestamps and (samples, channels) values."""
        buffer = self._buffers[sensor]
        if buffer.drop_backlog(self._needed_ns):
            self._end_segment((self._origin_ns or 0) + round(self._frame_count * self._period_ns))
        buffer.push(timestamps_ns, values)
        return self._advance()

    def flush(self) -> list[Frames]:
        """End the stream. Whatever is pushed next starts a new one."""
        for buffer in self._buffers.values():
            buffer.close()
        frames = self._advance()
        for buffer in self._buffers.values():
            buffer.blocks.clear()
        self._ended_ns = None
        return frames

    def order_blocks(self, tracks: Mapping[str, Track]) -> Iterator[tuple[str, Track]]:
        """Yield the tracks in blocks, each to be pushed before the next is taken.

        The sensor that holds the others up goes next, so that few samples wait whatever the clocks.
        """
        blocks = {name: split_track(track, MAX_BACKLOG // 4) for name, track in tracks.items()}
        while blocks:
            sensor = min(blocks, key=self._rank_by_need)
            if (block := next(blocks[sensor], None)) is None:
                del blocks[sensor]
            else:
                yield sensor, block

    def _rank_by_need(self, sensor: str) -> float:
        buffer = self._buffers[sensor]
        is_between = self._origin_ns is None and all(b.blocks for b in self._buffers.values())
        if not buffer.blocks or (is_between and self._find_old_clock() is buffer):
            return -math.inf
        return math.inf if buffer.blocks[0].closed else buffer.blocks[0].end_ns

    def _advance(self) -> list[Frames]:
        result = []
        while (origin_ns := self._find_origin()) is not None:
            heads = [buffer.blocks[0] for buffer in self._buffers.values()]
            end_ns = min(head.end_ns for head in heads)
            ending = any(head.closed and head.end_ns == end_ns for head in heads)
            covered = int(np.floor((end_ns - origin_ns) / self._period_ns + SNAP_TOLERANCE)) + 1
            # Nothing is gained by computing frames before they complete a window.
            if not ending and covered < self._next_window_end():
                break
            times = [(head.samples()[0] - origin_ns) / self._period_ns for head in heads]
            ready = min(
                count_ready_frames(t, head.closed) for t, head in zip(times, heads, strict=True)
            )
            ending = ending and ready >= covered
            if ready >= (self._frame_count + 1 if ending else self._next_window_end()):
                result.append(self._emit_frames(origin_ns, heads, times, ready))
            if not ending:
                break
            self._end_segment(end_ns)
        return result

    def _emit_frames(
        self,
        origin_ns: int,
        heads: list[ContiguousBlock],
        times: list[NDArray[np.float64]],
        stop: int,
    ) -> Frames:
        columns = []
        for head, time in zip(heads, times, strict=True):
            columns.append(interpolate(time, head.samples()[1], self._frame_count, stop))
            head.drop_oldest(count_unneeded_samples(time, stop))
        first, self._frame_count = self._frame_count, stop
        return Frames(origin_ns=origin_ns, first=first, values=np.hstack(columns))

    def _find_origin(self) -> int | None:
        """Return the open segment's origin. One opens once all sensors overlap for a window."""
        while self._origin_ns is None:
            buffers = self._buffers.values()
            for buffer in buffers:
                queue = buffer.blocks
                while queue and buffer.is_too_short(queue[0], queue[0].start_ns):
                    queue.popleft()
            if any(
                not b.blocks or b.is_too_short(b.blocks[0], b.blocks[0].start_ns) is None
                for b in buffers
            ):
                return None
            if (behind := self._find_old_clock()) is not None:
                if not behind.blocks[0].closed:
                    return None
                behind.blocks.popleft()
                continue
            origin_ns = max(buffer.blocks[0].start_ns for buffer in buffers)
            for buffer in buffers:
                too_short = buffer.is_too_short(buffer.blocks[0], origin_ns)
                if too_short is None:
                    return None
                if too_short:
                    buffer.blocks.popleft()
                    break
            else:
                self._open_segment(origin_ns)
        return self._origin_ns

    def _find_old_clock(self) -> SensorBuffer | None:
        """Return a sensor that went on from the last segment, while another's clock has reset.

        Its samples have no counterpart. If they go on for too long, it is not going to follow.
        """
        if (ended_ns := self._ended_ns) is None:
            return None
        heads = [(buffer, buffer.blocks[0]) for buffer in self._buffers.values()]
        if all(ended_ns - head.start_ns <= compute_min_span_ns(self._spec) for _, head in heads):
            return None
        for buffer, head in heads:
            if head.start_ns >= ended_ns and head.end_ns - ended_ns <= MAX_RESET_DELAY_NS:
                return buffer
        return None

    def _open_segment(self, origin_ns: int) -> None:
        self._origin_ns, self._frame_count = origin_ns, 0
        for buffer in self._buffers.values():
            # How much older history is left depends on the chunking, so none of it is used.
            head = buffer.blocks[0]
            head.drop_oldest(int(np.searchsorted(head.samples()[0], origin_ns, side="right")) - 1)

    def _end_segment(self, end_ns: int) -> None:
        """Close the open segment. Samples after `end_ns` stay buffered for the next one."""
        if self._origin_ns is not None:
            self._origin_ns, self._ended_ns = None, end_ns
            for buffer in self._buffers.values():
                buffer.blocks[0].start_ns = max(buffer.blocks[0].start_ns, end_ns)

    def _next_window_end(self) -> int:
        return self._spec.next_window_start(self._frame_count) + self._spec.window
