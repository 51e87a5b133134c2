"""Knowledge distillation: trains one network on the mean prediction of an ensemble."""

from dataclasses import dataclass, replace

import torch
from torch import Tensor
from torch.nn.functional import cross_entropy

from cstool.train.loop.job import SoftTargets, TrainingJob
from cstool.train.methods.supervised import Supervised
from cstool.train.models.network import Network


@dataclass(frozen=True, kw_only=True)
class _Student(Supervised):
    ensemble: tuple[Network, ...]

    def compute_loss(
        self, network: Network, job: TrainingJob, windows: Tensor, targets: Tensor
    ) -> Tensor:
        """The teachers see the same augmented windows. Their outputs need no label smoothing."""
        with torch.no_grad():
            probabilities = torch.stack(
                [teacher(windows).softmax(dim=1) for teacher in self.ensemble]
            )
        return cross_entropy(network(windows), probabilities.mean(dim=0))


def distil(
    network: Network, job: TrainingJob, soft_targets: SoftTargets, method: Supervised, teachers: int
) -> None:
    ensemble = tuple(job.new_network() for _ in range(teachers))
    unvalidated = replace(job, validation=None)
    for teacher in ensemble:
        method.fit_targets(teacher, unvalidated, soft_targets, job.steps, "Teacher")
    student = _Student(
        batch_size=method.batch_size,
        learning_rate=method.learning_rate,
        weight_decay=method.weight_decay,
        ensemble=ensemble,
    )
    student.fit_targets(network, job, soft_targets, job.steps, "Distilling")
