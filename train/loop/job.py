"""What a method is given: the training windows, and the means to draw batches from them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Generator, Tensor

from cstool.history import LossCurve
from cstool.train.augment import Augmentation
from cstool.train.data.windowset import WindowSet
from cstool.train.loop.checkpoints import Checkpoints
from cstool.train.models.network import Network


@dataclass(frozen=True, kw_only=True, eq=False)
class SoftTargets:
    """The soft target and the sample weight of each training window."""

    targets: NDArray[np.float64]
    """(windows, classes) probabilities."""
    weights: NDArray[np.float64]
    """Each window is drawn in proportion to its weight."""


@dataclass(frozen=True, kw_only=True, eq=False)
class TrainingJob:
    windows: WindowSet
    """These come from the training domains only, with and without labels."""
    classes: int
    domain: tuple[str, ...]
    """These fields define a domain."""
    augmentations: Sequence[Augmentation]
    steps: int
    validation: WindowSet | None = None
    """These labelled windows select the checkpoint. None takes the last step."""
    fisher: Mapping[str, Tensor] | None = None
    """The Fisher information of the network's encoder, if it comes pretrained."""
    new_network: Callable[[], Network]
    """This builds another network of the same kind, with other random weights."""
    rng: Generator
    device: torch.device
    show_progress: bool
    encoder_rate_share: float = 1.0
    """The encoder learns at this share of the learning rate."""
    checkpoints: Checkpoints = field(default_factory=Checkpoints)
    curves: list[LossCurve] = field(default_factory=list)
    """Each stage adds its loss curve here."""

    @property
    def labelled_targets(self) -> SoftTargets:
        """One-hot targets, weighted to draw only labelled windows and each class equally."""
        targets = (self.windows.labels[:, None] == np.arange(self.classes)).astype(np.float64)
        weights = targets @ (1 / np.maximum(targets.sum(axis=0), 1))
        return SoftTargets(targets=targets, weights=weights)

    def sample_windows(
        self, weights: NDArray[np.float64], size: int
    ) -> Iterator[tuple[Tensor, NDArray[np.int64]]]:
        """Yield endless (size, time, channel) batches, drawn by weight, and their row numbers."""
        cumulative = np.cumsum(weights)
        while True:
            points = torch.rand(size, generator=self.rng, dtype=torch.float64).numpy()
            rows = np.searchsorted(cumulative, points * cumulative[-1], side="right")
            yield torch.from_numpy(self.windows.values(rows)).to(self.device), rows

    def sample_batches(
        self, soft_targets: SoftTargets, size: int
    ) -> Iterator[tuple[Tensor, Tensor]]:
        """Yield endless batches of windows and their (size, classes) targets."""
        for windows, rows in self.sample_windows(soft_targets.weights, size):
            yield windows, torch.from_numpy(soft_targets.targets[rows]).to(windows)

    def augment(self, windows: Tensor) -> Tensor:
        for augmentation in self.augmentations:
            windows = augmentation(windows, self.rng)
        return windows
