"""Scores each recording on its own, to show which ones a model gets wrong."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cstool.recording import Recording
from cstool.results.mistakes import RecordingScore, Scored
from cstool.runtime import Model
from cstool.train.data.windowset import WindowSet
from cstool.train.events.scoring import Trace, match_events

_EXCERPT_WINDOWS = 3


class Answer(NamedTuple):
    said: str
    is_wrong: bool
    start_s: float
    end_s: float
    frames: NDArray[np.float32]
    """The signal around the answer, as the model saw it."""


def score_recordings(
    probabilities: NDArray[np.floating],
    windows: WindowSet,
    recordings: Sequence[Recording],
    labels: Sequence[str],
) -> list[Scored]:
    """Score the `recordings` that labelled windows were cut from, in the order of their indices."""
    said, spec, found = probabilities.argmax(axis=1), windows.spec, []
    right = said == windows.labels if windows.marks is None else _is_marked(windows.marks, said)
    for rows in windows.rows_by_recording():
        one = recordings[windows.recordings[rows[0]]]
        times_s = (windows.times_ns[rows] - (one.whole or one).span_ns[0]) / 1e9
        starts = windows.starts[rows]
        ends = np.minimum(starts + _EXCERPT_WINDOWS * spec.window, starts.max() + spec.window)
        answers = [
            Answer(labels[said[row]], not right[row], at, at + spec.window_s, windows.frames[a:b])
            for row, at, a, b in zip(rows, times_s.tolist(), starts, ends, strict=True)
        ]
        found.append(_summarise((one.whole or one).source, one.user, one.label or "", answers))
    return found


def score_event_recordings(traces: Sequence[Trace], model: Model) -> list[Scored]:
    """Score the events of each class in each file. Its false events count as background."""
    groups: dict[tuple[str, str, str], list[Answer]] = {}
    for trace in traces:
        stream, rate_hz = trace.stream, model.spec.rate_hz
        firsts = [first for first, _ in stream.parts]
        for label, said, start, end in _pair_events(trace, model):
            first, part = stream.parts[max(bisect_right(firsts, (start + end) // 2) - 1, 0)]
            start_s, end_s = (max(part.start_s + (at - first) / rate_hz, 0) for at in (start, end))
            frames = stream.frames[max(start, 0) : end]
            groups.setdefault((part.source, part.user, model.labels[label]), []).append(
                Answer(model.labels[said], said != label, start_s, end_s, frames)
            )
    return [_summarise(*key, sorted(own, key=lambda a: a.start_s)) for key, own in groups.items()]


def sort_worst_first(found: Iterable[Scored]) -> list[Scored]:
    """Sort by the share of wrong answers, with one right answer added so that length counts."""
    return sorted(found, key=lambda one: -one.score.wrong / (one.score.answers + 1))


def _is_marked(marks: NDArray[np.int8], said: NDArray[np.int64]) -> NDArray[np.bool_]:
    return np.asarray(marks[np.arange(len(said)), said] == 1)


def _pair_events(trace: Trace, model: Model) -> Iterator[tuple[int, int, int, int]]:
    """Yield the true class, the answer and the span of each event, true or false."""
    assert model.detection is not None
    detections = trace.detect(model.detection, model.smoothing.min_confidence)
    pairs = list(zip(match_events(trace.stream.events, detections), detections, strict=True))
    said = {event: one.label for event, one in pairs}
    yield from ((e.label, said.get(e, 0), e.start, e.end) for e in trace.stream.events)
    yield from ((0, one.label, one.start, one.end) for event, one in pairs if event is None)


def _summarise(source: str, user: str, label: str, answers: Sequence[Answer]) -> Scored:
    wrong = Counter(answer.said for answer in answers if answer.is_wrong)
    runs = (list(run) for is_wrong, run in groupby(answers, lambda a: a.is_wrong) if is_wrong)
    longest = max(runs, key=len, default=list(answers))
    score = RecordingScore(
        source=source,
        user=user,
        label=label,
        predicted=Counter(answer.said for answer in answers).most_common(1)[0][0],
        mistaken_for=wrong.most_common(1)[0][0] if wrong else None,
        answers=len(answers),
        wrong=wrong.total(),
        start_s=round(longest[0].start_s, 2),
        end_s=round(longest[-1].end_s, 2),
    )
    # The middle of a run shows it best: a recording often starts before its activity does.
    return Scored(score, longest[(len(longest) - 1) // 2].frames)
