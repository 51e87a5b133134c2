"""EMG augmentations, which imitate differences in electrode position and skin contact."""

from dataclasses import dataclass

import torch
from torch import Generator, Tensor

from cstool.train.augment.draws import normal

_MIN_RING = 5  # With fewer electrodes, too few pairs are not neighbours to compare with.
_RIDGE = 1e-4


@dataclass(frozen=True, kw_only=True)
class ElectrodeShift:
    """Rotates a ring of electrodes, so that each lies between two of the original positions."""

    spread: float = 0.3
    """The standard deviation of the shift, in electrodes."""

    def __call__(self, windows: Tensor, rng: Generator) -> Tensor:
        return shift_electrodes(windows, normal(self.spread, (len(windows), 1, 1), rng, windows))


def shift_electrodes(windows: Tensor, shift: Tensor | float) -> Tensor:
    """Simulate a ring that is rotated by `shift` electrodes, a number or a (batch, 1, 1) tensor."""
    electrodes = windows.shape[2]
    indices = torch.arange(electrodes).to(windows)
    offset = (indices[:, None] - indices[None, :] - shift) % electrodes
    weights = (1 - torch.minimum(offset, electrodes - offset)).clamp(min=0)
    # Neighbours are close to uncorrelated, so it is their powers that must add up to one.
    return (windows - windows.mean(dim=1, keepdim=True)) @ weights.sqrt()


@dataclass(frozen=True, kw_only=True)
class SkinContact:
    """Applies a random gain overall and to each electrode. The fields are SDs of the log gain."""

    overall: float = 0.3
    each: float = 0.3

    def __call__(self, windows: Tensor, rng: Generator) -> Tensor:
        batch, _, electrodes = windows.shape
        overall = normal(self.overall, (batch, 1, 1), rng, windows)
        return windows * (overall + normal(self.each, (batch, 1, electrodes), rng, windows)).exp()


def is_ring(windows: Tensor) -> bool:
    """Tell whether each electrode correlates with the next, and the last with the first.

    With few users, the gestures mask that. The partial correlation, given the other electrodes,
    still shows it.
    """
    electrodes = windows.shape[2]
    if electrodes < _MIN_RING:
        return False
    amplitude = windows.std(dim=1)
    strength = (amplitude + 0.01 * amplitude.mean()).log()
    correlation = torch.corrcoef((strength - strength.mean(dim=1, keepdim=True)).T)
    precision = torch.linalg.inv_ex(torch.cov(strength.T.double()) + _RIDGE * torch.eye(electrodes))
    scales = precision.inverse.diagonal().sqrt()
    partial = -precision.inverse / torch.outer(scales, scales)
    indices = torch.arange(electrodes)
    offset = (indices[:, None] - indices[None, :]) % electrodes
    near, far = offset == 1, (offset > 1) & (offset < electrodes - 1)
    return bool(
        correlation[near].min() > correlation[far].mean() + correlation[far].std() / 2
        or partial[near].min() > partial[far].mean()
    )
