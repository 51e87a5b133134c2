"""CCIL: each window's contributions to the logits are drawn towards those of its class."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import torch
from torch import Tensor, nn
from torch.nn.functional import cross_entropy, one_hot

from cstool.train.loop.job import TrainingJob
from cstool.train.loop.optimise import Schedule
from cstool.train.methods.options import check_ranges
from cstool.train.methods.supervised import PaperSupervised
from cstool.train.models.network import Network

Invariance = Literal["concept", "feature", "logit"]


def concept_matrices(features: Tensor, weight: Tensor) -> Tensor:
    """Return what each feature adds to each logit (Eq. 3).

    features: (batch, size). weight: (classes, size). Returns (batch, classes, size).
    """
    return features[:, None, :] * weight


class ClassMeans(nn.Module):
    """The running mean of each class, which starts at that of the first batch to have it."""

    means: Tensor
    seen: Tensor

    def __init__(self, classes: int, size: int, momentum: float) -> None:
        super().__init__()
        self.momentum = momentum
        self.register_buffer("means", torch.zeros(classes, size))
        self.register_buffer("seen", torch.zeros(classes, dtype=torch.bool))

    def distance(self, values: Tensor, labels: Tensor) -> Tensor:
        """Update the means (Eq. 5), and return the mean squared distance from them (Eq. 4).

        values: (batch, size). labels: (batch,).
        """
        with torch.no_grad():
            members = one_hot(labels, len(self.means)).to(values)
            counts = members.sum(dim=0)
            step = torch.where(self.seen, 1 - self.momentum, 1.0) * (counts > 0)
            self.means.lerp_(members.T @ values / counts.clamp(min=1)[:, None], step[:, None])
            self.seen |= counts > 0
        return (values - self.means[labels]).square().sum() / len(values)


@dataclass(frozen=True, kw_only=True)
class Ccil(PaperSupervised):
    weight_decay: float = 5e-4
    schedule: Schedule = "constant"
    weight_averaging: bool = True
    """Not in the paper. It takes the noise of a constant rate out of the checkpoint."""
    concept_weight: float = 1.0
    """The paper's α, the weight of the invariance loss; 0 is plain supervised training."""
    momentum: float = 0.9
    """The paper's λ, the share of a class's old mean that each update keeps."""
    invariance: Invariance = "concept"
    """What is drawn towards its class mean. The last two choices are ablations."""

    def __post_init__(self) -> None:
        super().__post_init__()
        check_ranges(self, momentum=(0, 1))

    def build_loss(self, network: Network, job: TrainingJob) -> Callable[[Tensor, Tensor], Tensor]:
        if not self.concept_weight:
            return super().build_loss(network, job)
        return _ConceptLoss(self, network).to(job.device)


class _ConceptLoss(ClassMeans):
    def __init__(self, method: Ccil, network: Network) -> None:
        classes, size = network.head.weight.shape
        sizes = {"concept": classes * size, "feature": size, "logit": classes}
        super().__init__(classes, sizes[method.invariance], method.momentum)
        self._parts = (method, network)  # The tuple keeps the network out of this module's state.

    def forward(self, windows: Tensor, targets: Tensor) -> Tensor:
        method, network = self._parts
        features = network.embed(windows)
        logits = network.head(features)
        if method.invariance == "concept":
            invariant = concept_matrices(features, network.head.weight).flatten(1)
        else:
            invariant = features if method.invariance == "feature" else logits
        classification = cross_entropy(logits, targets, label_smoothing=method.label_smoothing)
        return classification + method.concept_weight * self.distance(
            invariant, targets.argmax(dim=1)
        )
