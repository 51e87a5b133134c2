"""Records the loss of a training stage."""

import torch
from torch import Tensor, nn

from cstool.history import LossCurve

_POINTS = 50


class LossRecorder(nn.Module):
    """Sums the loss over equal parts of the steps. As a module, it is saved in a checkpoint."""

    sums: Tensor

    def __init__(self, stage: str, steps: int) -> None:
        super().__init__()
        self._stage, self._steps, points = stage, steps, min(steps, _POINTS)
        self._parts = [step * points // steps for step in range(steps)]
        self.register_buffer("sums", torch.zeros(points))

    def add(self, step: int, loss: Tensor) -> None:
        self.sums[self._parts[step]] += loss.detach()

    def to_curve(self) -> LossCurve:
        means = self.sums.cpu() / torch.tensor(self._parts, dtype=torch.int64).bincount()
        losses = tuple(float(f"{loss:.4g}") for loss in means.nan_to_num().tolist())
        return LossCurve(stage=self._stage, steps=self._steps, losses=losses)
