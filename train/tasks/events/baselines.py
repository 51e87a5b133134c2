"""Simple detectors, fitted to the training events, whose scores stand beside the network's."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cstool.signals import STANDARD_GRAVITY, SignalSpec
from cstool.train.data.windowset import pick_evenly_spaced
from cstool.train.tasks.events.locating import (
    FALL_HALF_S,
    Array,
    find_columns,
    measure_envelope,
    smooth,
)
from cstool.train.tasks.events.scoring import count_events
from cstool.train.tasks.events.segments import Event, Segment

_POINTS, _BAND = 24, 5
_MAX_TEMPLATES = 400
_ACTIVE_SHARE = {"imu": 0.15, "emg": 0.3}  # Of the usual peak, from which a burst begins.
_MAX_PAUSE_S = 0.4
_ACCEPTED_SHARE = 0.97
_CHUNK = 64


class ImpactThreshold:
    """Reports each acceleration above the threshold that has the best F1 on the training data."""

    name = "impact threshold"

    def __init__(self, segments: Sequence[Segment], spec: SignalSpec) -> None:
        self._spec = spec
        self._label = int(np.bincount([e.label for s in segments for e in s.events]).argmax())

        def score(threshold_g: float) -> float:
            found = [self._detect(segment, threshold_g) for segment in segments]
            return count_events(segments, found, spec.rate_hz).f1

        self._threshold_g = max(np.arange(1.5, 8, 0.25).tolist(), key=score)

    def detect(self, stream: Segment) -> list[Event]:
        return self._detect(stream, self._threshold_g)

    def _detect(self, stream: Segment, threshold_g: float) -> list[Event]:
        acc = stream.frames[:, find_columns(self._spec, "acc", "linear_acc")[:3]]
        above = np.flatnonzero(np.linalg.norm(acc, axis=1) >= threshold_g * STANDARD_GRAVITY)
        half = round(FALL_HALF_S * self._spec.rate_hz)
        firsts = above[np.diff(above, prepend=-np.inf) > 2 * half]
        return [Event(self._label, at - half, at + half) for at in firsts.tolist()]


class DtwNearestNeighbour:
    """Labels each burst of movement as the nearest training event, by dynamic time warping.

    It ignores a burst that is farther away than nearly any training event is from the others.
    """

    name = "DTW nearest neighbour"

    def __init__(self, segments: Sequence[Segment], spec: SignalSpec) -> None:
        self._spec = spec
        events = [(s, Event(e.label, max(e.start, 0), e.end)) for s in segments for e in s.events]
        events = [events[index] for index in pick_evenly_spaced(len(events), _MAX_TEMPLATES)]
        self._labels = [event.label for _, event in events]
        cuts = [segment.frames[event.start : event.end] for segment, event in events]
        peak = np.median([measure_envelope(cut, spec).max() for cut in cuts])
        self._level = _ACTIVE_SHARE[spec.modality] * peak
        self._lengths = np.quantile([len(cut) for cut in cuts], (0.02, 0.98)) * (0.4, 1.5)
        self._templates = np.array([self._describe(cut) for cut in cuts])
        distances = compute_dtw(self._templates, self._templates)
        users = np.array([segment.user for segment, _ in events])
        own = users[:, None] == users if len(set(users)) > 1 else np.eye(len(users), dtype=bool)
        nearest = np.where(own, distances.max() + 1, distances).min(axis=1)
        self._limit = np.quantile(nearest, _ACCEPTED_SHARE)

    def detect(self, stream: Segment) -> list[Event]:
        active = np.flatnonzero(measure_envelope(stream.frames, self._spec) >= self._level)
        breaks = np.flatnonzero(np.diff(active) > _MAX_PAUSE_S * self._spec.rate_hz)
        spans = [
            (int(run[0]), int(run[-1]) + 1) for run in np.split(active, breaks + 1) if run.size
        ]
        spans = [(a, b) for a, b in spans if self._lengths[0] <= b - a <= self._lengths[1]]
        if not spans:
            return []
        bursts = np.array([self._describe(stream.frames[start:end]) for start, end in spans])
        return [
            Event(self._labels[row.argmin()], *span)
            for row, span in zip(compute_dtw(bursts, self._templates), spans, strict=True)
            if row.min() <= self._limit
        ]

    def _describe(self, frames: Array) -> Array:
        """Resample to a fixed length, and give each sensor an RMS of 1."""
        is_emg = self._spec.modality == "emg"
        values = frames - frames.mean(axis=0)
        values = smooth(np.abs(values) if is_emg else values, (1 + is_emg) * len(frames) // _POINTS)
        values = values[np.linspace(0, len(frames) - 1, _POINTS).round().astype(int)]
        for channels in self._spec.sensors.values():
            columns = [self._spec.channels.index(name) for name in channels]
            values[:, columns] /= np.sqrt((values[:, columns] ** 2).mean()) + 1e-9
        return np.asarray(values, np.float32)


def fit_baseline(
    segments: Sequence[Segment], spec: SignalSpec, falls: bool
) -> ImpactThreshold | DtwNearestNeighbour:
    return ImpactThreshold(segments, spec) if falls else DtwNearestNeighbour(segments, spec)


def compute_dtw(queries: Array, templates: Array, band: int = _BAND) -> NDArray[np.float32]:
    """Return the (queries, templates) least sums of squared distances, in a Sakoe-Chiba band.

    Both arrays are (sequences, time, channels), with the same time and channels.
    """
    length, rows = queries.shape[1], []
    squares = (templates**2).sum(axis=2).T
    for first in range(0, len(queries), _CHUNK):
        chunk = queries[first : first + _CHUNK]
        before = np.full((length + 1, len(chunk), len(templates)), np.inf, np.float32)
        before[0] = 0
        for i in range(length):
            now, own = np.full_like(before, np.inf), (chunk[:, i] ** 2).sum(axis=1, keepdims=True)
            for j in range(max(i - band, 0), min(i + band + 1, length)):
                cost = own + squares[j] - 2 * chunk[:, i] @ templates[:, j].T
                now[j + 1] = cost + np.minimum(np.minimum(before[j], before[j + 1]), now[j])
            before = now
        rows.append(before[length])
    return np.concatenate(rows)
