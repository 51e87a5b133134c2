"""CLAUDIA: activities that may co-occur, learnt together with placement and user."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits, cross_entropy, softplus

from cstool.train.data.heads import encode_head_labels, find_heads
from cstool.train.data.windowset import UNLABELLED
from cstool.train.loop.job import TrainingJob
from cstool.train.loop.optimise import optimise
from cstool.train.methods.options import check_ranges
from cstool.train.models.network import Network


def class_weights(multi_hot: Tensor, balance: float) -> Tensor:
    """Return (2, labels) weights for false and true: inverse frequency to the power `balance`.

    multi_hot: (windows, labels), 1 for true, 0 for false and -1 for unknown.
    """
    counts = torch.stack([(multi_hot == 0).sum(dim=0), (multi_hot == 1).sum(dim=0)]).clamp(min=1)
    return (counts.sum(dim=0) / (2 * counts)) ** balance


def masked_bce(logits: Tensor, multi_hot: Tensor, weights: Tensor) -> Tensor:
    """Return the weighted binary cross-entropy over the labels that are known (Eq. 6).

    logits, multi_hot: (batch, labels).
    """
    known, positive_labels = multi_hot != UNLABELLED, multi_hot == 1
    each = binary_cross_entropy_with_logits(logits, positive_labels.to(logits), reduction="none")
    return (
        each * torch.where(positive_labels, weights[1], weights[0]) * known
    ).sum() / known.sum().clamp(min=1)


def mean_pair_loss(features: Tensor, positive_labels: Tensor) -> Tensor:
    """Pull each window to the mean of those that share a label, and from the rest (Eq. 8 to 10).

    features: (batch, size). positive_labels: (batch, labels), over all heads.
    """
    sharing = (positive_labels.to(features) @ positive_labels.to(features).T > 0).to(features)
    positive, negative = (
        (features * (members @ features)).sum(dim=1) / members.sum(dim=1).clamp(min=1)
        for members in (sharing, 1 - sharing)
    )
    return softplus(negative - positive).mean()


@dataclass(frozen=True, kw_only=True)
class Claudia:
    batch_size: int = 128
    learning_rate: float | None = None
    """None takes the network's own rate."""
    weight_decay: float = 0.05
    contrast_weight: float = 0.01
    """The paper's α, the weight of the contrastive loss; 0 is off."""
    placement_weight: float = 1.0
    """The paper's first gamma; 0 leaves the placement head out."""
    user_weight: float = 0.03
    """The paper's second gamma; 0 leaves the user head out."""
    balance: float = 1.0
    """1 weighs labels by inverse frequency, and 0 weighs all alike."""

    def __post_init__(self) -> None:
        check_ranges(self, batch_size=(2, 8192), balance=(0, 1))

    def fit(self, network: Network, job: TrainingJob) -> None:
        windows = job.windows
        head_weights = {"placement": self.placement_weight, "user": self.user_weight}
        assert windows.marks is not None
        network.multi_label = True
        network.add_heads([head for head in find_heads(windows) if head_weights[head.name]])
        tables = {"activity": windows.marks} | {
            head.name: encode_head_labels(windows, head) for head in network.head_labels
        }
        multi_hot = {name: torch.from_numpy(table).to(job.device) for name, table in tables.items()}
        weights = {name: class_weights(table, self.balance) for name, table in multi_hot.items()}
        # Windows without an activity still train the other heads, but fill half a batch at most.
        labelled = windows.labels != UNLABELLED
        chance = min(labelled.sum() / max((~labelled).sum(), 1), 1) if network.heads else 0
        batches = job.sample_windows(np.where(labelled, 1.0, chance), self.batch_size)

        def next_loss() -> Tensor:
            batch, rows = next(batches)
            own = {name: table[rows] for name, table in multi_hot.items()}
            features = network.encode(job.augment(batch))
            logits = network.head(network.classifier(features))
            loss = masked_bce(logits, own["activity"], weights["activity"])
            for name, head in network.heads.items():
                if name == "user":
                    part = cross_entropy(head(features), own[name].argmax(dim=1))
                else:
                    part = masked_bce(head(features), own[name], weights[name])
                loss = loss + head_weights[name] * part
            positive_labels = torch.cat(list(own.values()), dim=1) == 1
            return loss + self.contrast_weight * mean_pair_loss(
                features.flatten(1), positive_labels
            )

        rate = self.learning_rate or network.learning_rate
        optimise(network, next_loss, job, learning_rate=rate, weight_decay=self.weight_decay)
