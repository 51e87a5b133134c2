"""Classifies a stream of EMG windows by their amplitude patterns, while it follows the band."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from cstool.errors import join_names
from cstool.runtime.band.alignment import (
    GAIN_STEP,
    MAX_COST,
    SEARCH_LEVEL_WEIGHT,
    Alignment,
    AlignmentSearch,
)
from cstool.runtime.band.clusters import Clusters
from cstool.runtime.band.contact import DEAD_AFTER_S, ContactMonitor
from cstool.runtime.band.patterns import Array, measure_distance

BandStatus = Literal["in_place", "moved", "searching", "needs_calibration"]

DISTANCE_SCALE = 20.0
"""A class's logit is minus this times the distance from its prototype."""
IN_PLACE_SCALE = 10.0
"""This takes its place where the network has a say too, so that neither overrules the other."""
FAR_DISTANCE = 0.3
NETWORK_FLOOR = 0.02
"""Added to the network's probabilities, so that it cannot veto a clear pattern."""
BLOCK_S = 0.32
MAX_BLOCK_VARIANCE = 0.3
BLOCKS_PER_SEARCH = 3
MIN_BLOCK_CONFIDENCE = 0.8
ADAPTATION_RATE = 0.12
RETURN_RATE = 0.003
"""At each adaptation, every prototype returns this share of the way to its anchor."""
MAX_DRIFT = 0.12
"""A prototype stays within this distance of its anchor."""
MISFIT_CLUSTERS = 8
MAX_MISFIT = 0.18
GIVE_UP_SEARCHES = 18
MIN_WEIGHT_TO_GIVE_UP = 4.0
"""With fewer clusters than this, the search lacks gestures rather than a calibration."""
MIN_SPREAD_TO_GIVE_UP = 0.15
"""Clusters that lie closer than this to their mean are variations of one gesture, or of rest."""


@dataclass(frozen=True, kw_only=True)
class BandState:
    """How a ring of EMG electrodes sits, relative to when the model was personalised."""

    status: BandStatus = "in_place"
    """The band is `in_place`, or has `moved` and is corrected for.

    It is `searching` while the gestures do not fit the calibration, and no position is clearly
    right. It `needs_calibration` if that has lasted about 17 s, or if an electrode is dead.
    """
    turn: float = 0.0
    """The turn in electrodes. At 1, the second electrode measures what the first one did."""
    flipped: bool = False
    """Whether the band is worn the other way round. The order is reversed before the turn."""
    gain: float = 1.0
    """The factor by which the amplitude has changed, in steps of about 1.6."""
    dead_electrodes: tuple[int, ...] = ()
    """The electrodes that give no signal, as indices into the model's channels."""

    def describe(self, channels: Sequence[str]) -> str:
        """Say what the state means to the wearer.

        Args:
            channels: The model's channel names.

        Returns:
            A sentence, followed by the remedy if one is needed.
        """
        if self.dead_electrodes:
            names = join_names(channels[index] for index in self.dead_electrodes)
            return f"There is no signal from {names}. Check the contact, or calibrate again."
        if self.status == "needs_calibration":
            return "The gestures no longer fit the calibration. Calibrate again."
        if self.status == "searching":
            return "The gestures do not fit the calibration. Make each one for a few seconds."
        changes = [
            *(["worn the other way round"] if self.flipped else []),
            *([f"turned by {self.turn:+g} electrodes"] if self.turn else []),
            *([f"{self.gain:.1f} times as strong"] if self.gain != 1 else []),
        ]
        if not changes:
            return "The band sits as it was calibrated."
        return f"The band is {' and '.join(changes)}, which is corrected for."


class BandFollower:
    """The state of one stream. It takes every window in order.

    Args:
        patterns: The calibrated mean pattern of each label, as (labels, electrodes).
        windows: The number of calibration windows of each label. One with none has no pattern.
        hop_s: The time from one window to the next.
    """

    def __init__(
        self, patterns: Sequence[Sequence[float]], windows: Sequence[int], hop_s: float
    ) -> None:
        self._calibrated = np.flatnonzero(windows)
        self._anchors = np.array(patterns)[self._calibrated]
        self._prototypes = self._anchors.copy()
        self._search, self._alignment = AlignmentSearch(self._anchors), Alignment()
        self._contact = ContactMonitor(self._anchors, _count_windows(DEAD_AFTER_S, hop_s))
        self._clusters = Clusters()
        self._block_size = _count_windows(BLOCK_S, hop_s)
        self._block: list[tuple[Array, Array]] = []
        self._blocks_since_search = self._failed_searches = 0

    @property
    def state(self) -> BandState:
        alignment, dead = self._alignment, self._contact.dead
        status: BandStatus = "in_place" if alignment == Alignment() else "moved"
        if dead or self._failed_searches == GIVE_UP_SEARCHES:
            status = "needs_calibration"
        elif self._failed_searches:
            status = "searching"
        return BandState(
            status=status,
            turn=alignment.measure_turn(self._anchors.shape[1]),
            flipped=alignment.flipped,
            gain=math.exp(GAIN_STEP * alignment.gain_steps),
            dead_electrodes=dead,
        )

    def update(
        self, pattern: Array, probabilities: NDArray[np.floating], unfamiliar: bool
    ) -> tuple[NDArray[np.float32], bool]:
        """Classify one window, and then learn from it.

        `probabilities` and `unfamiliar` are the personalised network's results, and the same two
        are returned. The network only knows the band as it was calibrated, so otherwise they are
        ignored.
        """
        live = self._contact.update(pattern)
        if not live.any():
            return np.full(len(probabilities), 1 / len(probabilities), np.float32), True
        distances = measure_distance((pattern - self._prototypes)[:, live])
        if live.all() and self._alignment == Alignment():
            logits = np.full(len(probabilities), -IN_PLACE_SCALE * FAR_DISTANCE)
            logits[self._calibrated] = -IN_PLACE_SCALE * distances
            logits += np.log(probabilities.astype(np.float64) + NETWORK_FLOOR)
        else:
            logits = np.full(len(probabilities), -np.inf)
            logits[self._calibrated] = -DISTANCE_SCALE * distances
            unfamiliar = bool(distances.min() > FAR_DISTANCE)
        odds = np.exp(logits - logits.max())
        combined = odds / odds.sum()
        if live.all():
            self._block.append((pattern, combined[self._calibrated]))
            if len(self._block) == self._block_size:
                self._finish_block()
        return combined.astype(np.float32), unfamiliar

    def _finish_block(self) -> None:
        patterns, probabilities = map(np.array, zip(*self._block, strict=True))
        self._block.clear()
        if patterns.var(axis=0).mean() > MAX_BLOCK_VARIANCE:
            return
        mean = patterns.mean(axis=0)
        self._adapt_prototype(mean, probabilities.mean(axis=0))
        self._clusters.add(mean)
        self._blocks_since_search = (self._blocks_since_search + 1) % BLOCKS_PER_SEARCH
        if not self._blocks_since_search:
            self._realign()

    def _adapt_prototype(self, pattern: Array, probabilities: Array) -> None:
        best = int(probabilities.argmax())
        step = pattern - self._prototypes[best]
        if (
            probabilities[best] <= MIN_BLOCK_CONFIDENCE
            or measure_distance(step, SEARCH_LEVEL_WEIGHT) >= FAR_DISTANCE
        ):
            return
        self._prototypes += RETURN_RATE * (self._anchors - self._prototypes)
        offset = self._prototypes[best] + ADAPTATION_RATE * step - self._anchors[best]
        drift = max(float(measure_distance(offset, SEARCH_LEVEL_WEIGHT)), MAX_DRIFT)
        self._prototypes[best] = self._anchors[best] + offset * math.sqrt(MAX_DRIFT / drift)

    def _realign(self) -> None:
        if move := self._search.find_move(self._clusters, self._alignment):
            self._alignment = move.alignment
            self._anchors, self._prototypes = move.anchors, move.prototypes
            self._clusters.keep_latest(move.clusters)
        lacks_gestures = (
            self._clusters.weights.sum() < MIN_WEIGHT_TO_GIVE_UP
            or self._clusters.measure_spread() < MIN_SPREAD_TO_GIVE_UP
        )
        most = GIVE_UP_SEARCHES - int(lacks_gestures)
        fits = self._measure_misfit() <= MAX_MISFIT
        self._failed_searches = 0 if fits else min(self._failed_searches + 1, most)

    def _measure_misfit(self) -> float:
        """Return the mean cost of the latest clusters, measured against the anchors."""
        means = np.array(self._clusters.means[:MISFIT_CLUSTERS])
        distances = measure_distance(means[:, None] - self._anchors, SEARCH_LEVEL_WEIGHT)
        costs = np.minimum(distances.min(axis=1), MAX_COST)
        return float(np.average(costs, weights=self._clusters.weights[:MISFIT_CLUSTERS]))


def _count_windows(seconds: float, hop_s: float) -> int:
    return max(math.floor(seconds / hop_s + 0.5), 1)
