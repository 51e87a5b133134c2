"""Compares two models' final answers on a stream, after smoothing, novelty and peak picking."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cstool.card import Smoothing
from cstool.events import Detection
from cstool.results.lda import LdaProjection, nearest_distance
from cstool.runtime.peaks import PeakPicker
from cstool.runtime.smoothing import compute_decay, decide_class, update_average
from cstool.signals import SignalSpec

Outputs = Mapping[str, NDArray[np.float32]]
"""These are a model's outputs by name, each as (windows, size)."""


@dataclass(frozen=True, kw_only=True)
class AnswerRules:
    """The parts of a model card that turn the outputs of successive windows into answers."""

    spec: SignalSpec
    labels: tuple[str, ...]
    smoothing: Smoothing
    space: LdaProjection | None = None
    detection: Detection | None = None
    multi_label: bool = False

    def compare(self, found: Outputs, expected: Outputs) -> tuple[int, int]:
        """Return how many answers differ between two streams, and how many there are."""
        if self.detection is None:
            differs = (self.decide(found) != self.decide(expected)).any(axis=1)
            return int(differs.sum()), len(differs)
        ours, unmatched = self.detect(found), self.detect(expected)
        # The peak of one event may move within its plateau.
        reach, extra = max(self.detection.wait, self.detection.refractory), 0
        count = len(unmatched)
        for end, label in ours:
            near = [one for one in unmatched if one[1] == label and abs(one[0] - end) <= reach]
            if near:
                unmatched.remove(near[0])
            else:
                extra += 1
        return extra + len(unmatched), count + extra

    def decide(self, outputs: Outputs) -> NDArray[np.bool_]:
        """Mark a `Recognizer`'s labels, as (windows, classes). None is marked for `uncertain`."""
        averages, least = self._smooth(outputs), self.smoothing.min_confidence
        best = decide_class(averages[:, :-1], averages[:, -1], least)
        chosen: NDArray[np.bool_] = best[:, None] == np.arange(len(self.labels))
        return chosen | (averages[:, :-1] >= max(least, 0.5)) if self.multi_label else chosen

    def detect(self, outputs: Outputs) -> list[tuple[int, int]]:
        """Return the frame at which each event peaks, and its class."""
        assert self.detection is not None
        picker = PeakPicker[tuple[int, int]](self.detection, self.smoothing.min_confidence)
        peaks = []
        for row, events in enumerate(self._smooth(outputs)[:, 1:-1]):
            end = row * self.spec.hop
            peaks.append(picker.push(end, float(events.max()), (end, 1 + int(events.argmax()))))
        return [peak for peak in peaks if peak is not None]

    def _smooth(self, outputs: Outputs) -> NDArray[np.float64]:
        """Return the moving averages of the probabilities and then of the novelty flag."""
        novel = np.zeros(len(outputs["probabilities"]), bool)
        if (space := self.space) is not None and self.detection is None:
            points = space.points(outputs["embedding"])
            novel = nearest_distance(points, space.centres) > space.limit
        averages = np.column_stack([outputs["probabilities"], novel]).astype(np.float64)
        decay = compute_decay(self.spec.hop_s, self.smoothing.time_constant_s)
        for row in range(1, len(averages)):
            averages[row] = update_average(averages[row - 1], averages[row], decay)
        return averages
