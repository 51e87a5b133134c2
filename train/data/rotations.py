"""Rotations of a motion sensor's axes, for augmentations and for the robustness table."""

from types import ModuleType
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")


def to_matrices(vectors: T, xp: ModuleType = np, **like: object) -> T:
    """Convert (count, 3) axis-angle vectors to (count, 3, 3) matrices for row vectors.

    It is Rodrigues' formula. For tensors, `xp` is `torch` and `like` their type and device.
    """
    own: Any = vectors
    angle, identity = xp.linalg.norm(own, axis=1).clip(min=1e-12)[:, None, None], xp.eye(3, **like)
    cross = xp.cross(own[:, None, :] / angle, identity[None], axis=2)
    matrices: T = identity + xp.sin(angle) * cross + (1 - xp.cos(angle)) * (cross @ cross)
    return matrices


def rotate(values: NDArray[np.float32], matrices: NDArray[np.float64]) -> NDArray[np.float32]:
    """Rotate each (count, time, channels) sequence by its matrix, alike for all its sensors."""
    triples = values.reshape(len(values), values.shape[1] * values.shape[2] // 3, 3)
    return np.asarray(triples @ matrices.astype(np.float32)).reshape(values.shape)
