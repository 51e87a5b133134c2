"""The LDA projection of a model's embedding, for novelty detection and personalisation."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cstool.errors import CstoolError

MAX_DIRECTIONS = 32


@dataclass(frozen=True, kw_only=True)
class LdaProjection:
    """A linear discriminant analysis (LDA) projection, with a prototype for each class.

    This is the card's `space`. The projection whitens the embedding, so that one user's windows of
    one class have a variance of about 1 in each direction.
    """

    rows: tuple[str, ...]
    """The rows of the int8 projection matrix, one for each direction, in hexadecimal."""
    scales: tuple[float, ...]
    """The dequantisation scale of each row."""
    means: tuple[tuple[float, ...], ...]
    """The class prototypes, which are the projected class means, as (classes, directions)."""
    limit: float
    """The novelty threshold, as a squared distance.

    A window that is farther than this from every prototype is novel, or `unfamiliar`.
    """
    recording_spread: float
    """The variance between one user's recordings of a class, relative to that between users."""
    window_spread: float
    """The variance between the windows of one recording, relative to that between users."""
    temperature: float = 1.0
    """The divisor of a personalised model's logits, which calibrates its probabilities."""
    ring: bool = False
    """Whether the channels are a ring of EMG electrodes, which a personalised model follows."""

    def __post_init__(self) -> None:
        size = len(self.rows)
        if not (
            1 <= size <= MAX_DIRECTIONS
            and len(self.scales) == size
            and {len(mean) for mean in self.means} == {size}
            and len({len(row) for row in self.rows}) == 1
            and all(re.fullmatch("([0-9a-f]{2})+", row) for row in self.rows)
            and min(self.limit, self.recording_spread, self.window_spread) >= 0
            and 0.01 <= self.temperature <= 100
            and max(np.abs(self.scales).max(), np.abs(self.means).max(), self.limit) < 1e30
        ):
            raise CstoolError("The parts of its space do not fit together.", "Restore them.")

    @cached_property
    def weights(self) -> NDArray[np.int8]:
        """The int8 projection matrix, as (directions, embedding)."""
        return np.frombuffer(bytes.fromhex("".join(self.rows)), np.int8).reshape(len(self.rows), -1)

    @cached_property
    def centres(self) -> NDArray[np.float64]:
        """The class prototypes as a (classes, directions) array."""
        return np.array(self.means)

    @cached_property
    def _projection(self) -> NDArray[np.float64]:
        return np.asarray(self.weights.T * np.array(self.scales))

    def points(self, embedding: NDArray[np.floating]) -> NDArray[np.float64]:
        """Project embeddings onto the LDA directions.

        Args:
            embedding: The model's `embedding` output, as (..., embedding).

        Returns:
            The projected points, as (..., directions).

        Raises:
            CstoolError: The embedding has another size than the projection takes.
        """
        if embedding.shape[-1] != len(self._projection):
            raise CstoolError(
                "The card's space does not fit the model's embedding.", "Export the bundle again."
            )
        return np.asarray(embedding @ self._projection)


def nearest_distance(
    points: NDArray[np.float64], means: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Return the squared distance of each (..., directions) point from the nearest mean."""
    to_means = ((means**2).sum(axis=1) - 2 * points @ means.T).min(axis=-1)
    return np.asarray(to_means + (points**2).sum(axis=-1))
