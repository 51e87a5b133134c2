"""What differs between people who make the same gesture with the same electrodes."""

from collections.abc import Iterator
from dataclasses import dataclass

import torch
from torch import Generator, Tensor

from cstool.train.augment.draws import normal

_MIN_RING = 5  # With fewer electrodes, too few pairs are not neighbours to compare with.


@dataclass(frozen=True, kw_only=True)
class ElectrodeShift:
    """Wearing a ring of electrodes turned, so that each lies between two of the old places."""

    spread: float = 0.3
    """In electrodes."""

    def __call__(self, windows: Tensor, rng: Generator) -> Tensor:
        return shift_electrodes(windows, normal(self.spread, (len(windows), 1, 1), rng, windows))


def shift_electrodes(windows: Tensor, shift: Tensor | float) -> Tensor:
    """What the ring would record if turned by so many electrodes: one number or (batch, 1, 1)."""
    electrodes = windows.shape[2]
    indices = torch.arange(electrodes).to(windows)
    offset = (indices[:, None] - indices[None, :] - shift) % electrodes
    weights = (1 - torch.minimum(offset, electrodes - offset)).clamp(min=0)
    # Neighbours are close to uncorrelated, so it is their powers that must add up to one.
    return (windows - windows.mean(dim=1, keepdim=True)) @ weights.sqrt()


@dataclass(frozen=True, kw_only=True)
class SkinContact:
    """Stronger or weaker signals overall, and on each electrode. Spreads are of the log gain."""

    overall: float = 0.3
    each: float = 0.3

    def __call__(self, windows: Tensor, rng: Generator) -> Tensor:
        batch, _, electrodes = windows.shape
        overall = normal(self.overall, (batch, 1, 1), rng, windows)
        return windows * (overall + normal(self.each, (batch, 1, electrodes), rng, windows)).exp()


def is_ring(windows: Tensor) -> bool:
    """Whether each electrode works together with the next, and the last with the first."""
    electrodes = windows.shape[2]
    if electrodes < _MIN_RING:
        return False
    amplitude = windows.std(dim=1)
    strength = (amplitude + 0.01 * amplitude.mean()).log()
    correlation = torch.corrcoef((strength - strength.mean(dim=1, keepdim=True)).T)
    indices = torch.arange(electrodes)
    offset = (indices[:, None] - indices[None, :]) % electrodes
    far = correlation[(offset > 1) & (offset < electrodes - 1)]
    return bool(correlation[offset == 1].min() > far.mean() + far.std() / 2)


def build_emg_augmentations(windows: Tensor) -> Iterator[ElectrodeShift | SkinContact]:
    if is_ring(windows):
        yield ElectrodeShift()
    yield SkinContact()
