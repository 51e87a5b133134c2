"""Where a model's classes lie in its embedding: to tell unknown motion, and to personalise."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cstool.errors import CstoolError

MAX_DIRECTIONS = 32


@dataclass(frozen=True, kw_only=True)
class LdaProjection:
    """Directions in which one person's windows of one class spread by about 1."""

    rows: tuple[str, ...]
    """For each direction, an int8 weight for each value of the embedding, in hexadecimal."""
    scales: tuple[float, ...]
    """What each row's weights are multiplied by."""
    means: tuple[tuple[float, ...], ...]
    """(classes, directions)"""
    limit: float
    """A window whose squared distance from every mean is larger is unfamiliar."""
    recording_spread: float
    """How far one person's recordings of a class differ, as a share of how far people do."""
    window_spread: float
    """The same for the windows of one recording."""

    def __post_init__(self) -> None:
        size = len(self.rows)
        if not (
            1 <= size <= MAX_DIRECTIONS
            and len(self.scales) == size
            and {len(mean) for mean in self.means} == {size}
            and len({len(row) for row in self.rows}) == 1
            and all(re.fullmatch("([0-9a-f]{2})+", row) for row in self.rows)
            and min(self.limit, self.recording_spread, self.window_spread) >= 0
            and max(np.abs(self.scales).max(), np.abs(self.means).max(), self.limit) < 1e30
        ):
            raise CstoolError("The parts of its space do not fit together.", "Restore them.")

    @cached_property
    def weights(self) -> NDArray[np.int8]:
        """(directions, embedding)"""
        return np.frombuffer(bytes.fromhex("".join(self.rows)), np.int8).reshape(len(self.rows), -1)

    @cached_property
    def centres(self) -> NDArray[np.float64]:
        return np.array(self.means)

    @cached_property
    def _projection(self) -> NDArray[np.float64]:
        return np.asarray(self.weights.T * np.array(self.scales))

    def points(self, embedding: NDArray[np.floating]) -> NDArray[np.float64]:
        """(..., embedding) to (..., directions)."""
        if embedding.shape[-1] != len(self._projection):
            raise CstoolError(
                "The card's space does not fit the model's embedding.", "Export the bundle again."
            )
        return np.asarray(embedding @ self._projection)


def nearest_distance(
    points: NDArray[np.float64], means: NDArray[np.float64]
) -> NDArray[np.float64]:
    """The squared distance of each (..., directions) point from the nearest of the means."""
    to_means = ((means**2).sum(axis=1) - 2 * points @ means.T).min(axis=-1)
    return np.asarray(to_means + (points**2).sum(axis=-1))
