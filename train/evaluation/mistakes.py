"""Scores each recording on its own, to show which ones a model gets wrong."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cstool.recording import Recording
from cstool.results.mistakes import RecordingScore, Scored
from cstool.train.data.windowset import WindowSet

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
    marks, frames = windows.marks, np.asarray(windows.frames)  # A view of a memmap is larger.
    right = said == windows.labels if marks is None else marks[np.arange(len(said)), said] == 1
    find_start_ns = cache(lambda whole: whole.span_ns[0])  # Many spans share one long recording.
    for rows in windows.rows_by_recording():
        one = recordings[windows.recordings[rows[0]]]
        whole = one.whole or one
        times_s = (windows.times_ns[rows] - find_start_ns(whole)) / 1e9
        starts = windows.starts[rows]
        ends = np.minimum(starts + _EXCERPT_WINDOWS * spec.window, starts.max() + spec.window)
        answers = [
            Answer(labels[said[row]], not right[row], at, at + spec.window_s, frames[a:b])
            for row, at, a, b in zip(rows, times_s.tolist(), starts, ends, strict=True)
        ]
        found.append(summarise_answers(whole.source, one.user, one.label or "", answers))
    return found


def sort_worst_first(found: Iterable[Scored]) -> list[Scored]:
    """Sort by the share of wrong answers, with one right answer added so that length counts."""
    return sorted(found, key=lambda one: -one.score.wrong / (one.score.answers + 1))


def summarise_answers(source: str, user: str, label: str, answers: Sequence[Answer]) -> Scored:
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
