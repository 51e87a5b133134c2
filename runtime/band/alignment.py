"""Searches for the turn, flip and gain that map the calibrated patterns onto the stream's."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cstool.runtime.band.clusters import Clusters
from cstool.runtime.band.patterns import Array, measure_distance, turn_patterns

STEPS_PER_ELECTRODE = 4
GAIN_STEP = 0.45
"""Gains are tried at multiples of this natural logarithm."""
MAX_GAIN_STEPS = 3
SEARCH_LEVEL_WEIGHT = 0.1
MAX_COST = 0.25
"""A cluster this far from every class matches none, and costs no more however far it is."""
TURN_PENALTY = 0.03
"""The penalties are the prior: small moves are likelier. This one is per electrode."""
FLIP_PENALTY = 0.16
GAIN_PENALTY = 0.05
"""This multiplies the squared logarithm of the gain."""
MIN_ADVANTAGE = 0.4
"""More than `MAX_COST`, so that one cluster is never enough."""
MAX_COST_RATIO = 0.7
MIN_MATCHED_CLASSES = 4
"""Rest and two gestures are not enough, unless no more were calibrated."""
RIVAL_MARGIN = 0.015
RESIDUAL_SHARE = 0.7
"""A new prototype starts this far along the way from its anchor to its clusters."""

_UNMATCHED = -1
_GAINS = GAIN_STEP * np.arange(-MAX_GAIN_STEPS, MAX_GAIN_STEPS + 1)


@dataclass(frozen=True)
class Alignment:
    """A position of the band relative to calibration, in the steps of the search."""

    flipped: bool = False
    turn_steps: int = 0
    """This runs from 0 to just under a whole turn."""
    gain_steps: int = 0

    def measure_turn(self, electrodes: int) -> float:
        """Return the turn in electrodes, the shorter way round. Half a turn is positive."""
        turn = self.turn_steps / STEPS_PER_ELECTRODE
        return turn if 2 * turn <= electrodes else turn - electrodes

    def is_next_to(self, other: "Alignment", electrodes: int) -> bool:
        """Tell whether the two are at most one step apart in turn and in gain."""
        steps = STEPS_PER_ELECTRODE * electrodes
        return (
            self.flipped == other.flipped
            and (self.turn_steps - other.turn_steps + 1) % steps <= 2
            and abs(self.gain_steps - other.gain_steps) <= 1
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Move:
    """A new alignment, with the (classes, electrodes) patterns that go with it."""

    alignment: Alignment
    anchors: Array
    """The aligned calibration patterns, with a gain for each electrode."""
    prototypes: Array
    clusters: int
    """This many of the latest clusters were seen after the move."""


class AlignmentSearch:
    """Tries every alignment of the (classes, electrodes) calibration patterns."""

    def __init__(self, patterns: Array) -> None:
        self._classes, self._electrodes = patterns.shape
        self._steps = STEPS_PER_ELECTRODE * self._electrodes
        poses = [Alignment(flip, turn) for flip in (False, True) for turn in range(self._steps)]
        turns = [pose.measure_turn(self._electrodes) for pose in poses]
        self._turned = np.array(
            [turn_patterns(patterns, t, pose.flipped) for t, pose in zip(turns, poses, strict=True)]
        )
        penalties = np.where([p.flipped for p in poses], FLIP_PENALTY, TURN_PENALTY * np.abs(turns))
        self._penalties = penalties[:, None] + GAIN_PENALTY * _GAINS**2

    def find_move(self, clusters: Clusters, current: Alignment) -> Move | None:
        """Return the alignment that explains the latest clusters clearly better, if there is one.

        The band may have moved at any time, so each number of latest clusters is tried.
        """
        means, weights = np.array(clusters.means), clusters.weights
        costs, matches = self._match(means)
        now = (
            current.flipped * self._steps + current.turn_steps,
            current.gain_steps + MAX_GAIN_STEPS,
        )
        advantages = np.cumsum(weights * (costs[now] - costs), axis=-1)
        advantages += (self._penalties[now] - self._penalties)[..., None]
        pose, gain, last = map(int, np.unravel_index(advantages.argmax(), advantages.shape))
        found = Alignment(pose >= self._steps, pose % self._steps, gain - MAX_GAIN_STEPS)
        advantage, count = advantages[pose, gain, last], last + 1
        means, weights = means[:count], weights[:count]
        costs, matches = costs[..., :count], matches[..., :count]
        own = matches[pose, gain]
        if (
            advantage < MIN_ADVANTAGE
            or found.is_next_to(current, self._electrodes)
            or weights @ costs[pose, gain] > MAX_COST_RATIO * (weights @ costs[now])
            or len(set(own.tolist()) - {_UNMATCHED}) < min(MIN_MATCHED_CLASSES, self._classes)
        ):
            return None
        rivals = matches[advantages[..., last] > advantage - RIVAL_MARGIN]
        disputed = (rivals != own) & (rivals != _UNMATCHED) & (own != _UNMATCHED)
        if (disputed @ weights).max() >= 1:
            return None
        members = weights * (own == np.arange(self._classes)[:, None])
        anchors, prototypes = _fit_to_clusters(self._turned[pose] + _GAINS[gain], means, members)
        return Move(alignment=found, anchors=anchors, prototypes=prototypes, clusters=count)

    def _match(self, means: Array) -> tuple[Array, NDArray[np.int64]]:
        """Return each cluster's cost and nearest class, both as (poses, gains, clusters)."""
        difference = means[:, None] - self._turned[:, None]  # (poses, clusters, classes, ring)
        shape, level = measure_distance(difference, 0), difference.mean(axis=-1)
        distances = (
            shape[:, None] + SEARCH_LEVEL_WEIGHT * (level[:, None] - _GAINS[:, None, None]) ** 2
        )
        costs = np.minimum(distances.min(axis=-1), MAX_COST)
        return costs, np.where(costs < MAX_COST, distances.argmin(axis=-1), _UNMATCHED)


def _fit_to_clusters(aligned: Array, means: Array, members: Array) -> tuple[Array, Array]:
    """Return the anchors and prototypes. `members` has the (classes, clusters) matched weights.

    What the residuals of all classes share is each electrode's own change of gain.
    """
    total = members.sum(axis=1, keepdims=True)
    support = np.minimum(total, 1)
    residuals = (members @ means - total * aligned) / np.where(total > 0, total, 1)
    gains = (support * residuals).sum(axis=0) / (support.sum() + 1)
    return aligned + gains, aligned + gains + RESIDUAL_SHARE * support * (residuals - gains)
