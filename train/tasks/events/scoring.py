"""Matches detections with true events, and scores a detector at each threshold."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cstool.events import Detection, EventCounts, EventScores, OperatingPoint
from cstool.runtime import Model, Prediction, Recognizer
from cstool.runtime.peaks import PeakPicker, find_span
from cstool.runtime.windows import Window
from cstool.train.tasks.events.segments import Event, Segment

THRESHOLDS = (*(step / 20 for step in range(6, 19)), 0.925, 0.95, 0.97, 0.98, 0.99)


@dataclass(frozen=True)
class Detected(Event):
    reported: int
    """The detection was made when this many frames had arrived."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Trace:
    """A stream with the smoothed probabilities of its windows, from which any threshold follows."""

    stream: Segment
    ends: NDArray[np.int64]
    probabilities: NDArray[np.float64]

    def detect(self, detection: Detection, threshold: float) -> list[Detected]:
        peaks, found, ends = PeakPicker[int](detection, threshold), [], self.ends.tolist()
        for row, score in enumerate(self.probabilities[:, 1:].max(axis=1).tolist()):
            if (peak := peaks.push(ends[row], score, row)) is not None:
                label = 1 + int(self.probabilities[peak, 1:].argmax())
                found.append(Detected(label, *find_span(detection, label, ends[peak]), ends[row]))
        return found


class _TracingRecognizer(Recognizer):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.ends, self.probabilities = list[int](), list[tuple[float, ...]]()

    def _detect(self, detection: Detection, window: Window, prediction: Prediction) -> None:
        self.ends.append(window.end)
        self.probabilities.append(prediction.probabilities)


def trace_stream(model: Model, stream: Segment) -> Trace:
    """Push the stream through a `Recognizer`, and keep what its peak picking is given."""
    recognizer = _TracingRecognizer(model)
    recognizer.predict(stream.to_recording(model.spec))
    return Trace(
        stream=stream,
        ends=np.array(recognizer.ends),
        probabilities=np.array(recognizer.probabilities),
    )


def match_events(events: Sequence[Event], detections: Iterable[Event]) -> list[Event | None]:
    """Return for each detection the event that it overlaps most, unless an earlier one took it."""
    starts, ends = np.array([(e.start, e.end) for e in events]).reshape(-1, 2).T
    free, matches = np.ones(len(events), dtype=bool), list[Event | None]()
    for one in detections:
        shared = np.minimum(ends, one.end) - np.maximum(starts, one.start)
        overlap = free * shared / (np.maximum(ends, one.end) - np.minimum(starts, one.start))
        best = int(overlap.argmax()) if (overlap > 0).any() else None
        matches.append(None if best is None else events[best])
        if best is not None:
            free[best] = False
    return matches


def count_events(
    streams: Sequence[Segment],
    detections: Sequence[Sequence[Event]],
    rate_hz: float,
    label: int | None = None,
) -> EventCounts:
    """Count over these streams, each with its detections, for one class or for all."""
    pairs = [
        (one, match)
        for stream, own in zip(streams, detections, strict=True)
        for one, match in zip(own, match_events(stream.events, own), strict=True)
        if label in (None, one.label)
    ]
    return EventCounts(
        events=sum(label in (None, e.label) for stream in streams for e in stream.events),
        detections=len(pairs),
        found=sum(match is not None and match.label == one.label for one, match in pairs),
        false_events=sum(match is None for _, match in pairs),
        hours=sum(len(stream.frames) for stream in streams) / rate_hz / 3600,
    )


def count_at_thresholds(
    traces: Sequence[Trace], detection: Detection, rate_hz: float
) -> dict[float, EventCounts]:
    streams = [trace.stream for trace in traces]
    return {
        threshold: count_events(streams, [t.detect(detection, threshold) for t in traces], rate_hz)
        for threshold in THRESHOLDS
    }


def to_curve(counts: dict[float, EventCounts]) -> tuple[OperatingPoint, ...]:
    return tuple(
        OperatingPoint(
            threshold=threshold,
            recall=own.recall if own.events else None,
            false_per_hour=own.false_per_hour,
        )
        for threshold, own in counts.items()
    )


def score_traces(traces: Sequence[Trace], model: Model) -> EventScores:
    """Score the streams of several users at the model's threshold."""
    detection, threshold = model.detection, model.smoothing.min_confidence
    assert detection is not None
    rate_hz, streams = model.spec.rate_hz, [trace.stream for trace in traces]
    found = [trace.detect(detection, threshold) for trace in traces]
    delays_s = [
        (one.reported - match.end) / rate_hz
        for stream, own in zip(streams, found, strict=True)
        for one, match in zip(own, match_events(stream.events, own), strict=True)
        if match is not None and match.label == one.label
    ]
    return EventScores(
        threshold=threshold,
        total=count_events(streams, found, rate_hz),
        per_class={
            name: count_events(streams, found, rate_hz, label)
            for label, name in enumerate(model.labels)
            if label
        },
        per_user={
            stream.user: count_events([stream], [own], rate_hz)
            for stream, own in zip(streams, found, strict=True)
        },
        delays_s=tuple(np.quantile(delays_s, (0.5, 0.95)).tolist()) if delays_s else (),
        curve=to_curve(count_at_thresholds(traces, detection, rate_hz)),
    )
