"""Mixup (Zhang et al., ICLR 2018): training on blends of two windows and their labels."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Generator, Tensor

from cstool.train.loop.job import TrainingJob
from cstool.train.methods.options import check_ranges
from cstool.train.methods.supervised import Supervised
from cstool.train.models.network import Network


def mix_batch(
    windows: Tensor, targets: Tensor, alpha: float, rng: Generator
) -> tuple[Tensor, Tensor]:
    """Blend each window with the one before it in the batch, by a share from Beta(alpha, alpha)."""
    seed = int(torch.randint(2**62, (), generator=rng))
    share = torch.tensor(np.random.default_rng(seed).beta(alpha, alpha, (len(windows), 1)))
    share = share.to(windows)
    return windows.lerp(windows.roll(1, 0), share[..., None]), targets.lerp(
        targets.roll(1, 0), share
    )


@dataclass(frozen=True, kw_only=True)
class Mixup(Supervised):
    alpha: float = 0.2

    def __post_init__(self) -> None:
        super().__post_init__()
        check_ranges(self, alpha=(0.01, 100))

    def compute_loss(
        self, network: Network, job: TrainingJob, windows: Tensor, targets: Tensor
    ) -> Tensor:
        return super().compute_loss(network, job, *mix_batch(windows, targets, self.alpha, job.rng))
