"""The default recipe: physical augmentation, and self-training on whatever is unlabelled."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from torch import Tensor

from cstool.train.methods.ccil import Ccil, Invariance
from cstool.train.methods.contrastsense import ContrastSense
from cstool.train.methods.distillation import distil
from cstool.train.methods.options import check_ranges
from cstool.train.methods.self_training.targets import build_soft_targets
from cstool.train.methods.supervised import Supervised
from cstool.train.models.network import Network
from cstool.train.trainer.task import Task

_ROUND_SHARE = 0.2  # Of the steps of the final training.


@dataclass(frozen=True, kw_only=True)
class Auto(Supervised):
    concept_weight: float = 0.0
    """Of CCIL's loss."""
    momentum: float = 0.9
    invariance: Invariance = "concept"
    rounds: int = 4
    """Of self-training; 0 is off."""
    smoothing: float = 2.0
    """Guesses are averaged over about so many window lengths on each side; 0 is off."""
    pretrain_steps: int = 0
    """Of ContrastSense pretraining before all else."""
    teachers: int = 0
    """The size of an ensemble to train and distil in place of the final training."""

    def __post_init__(self) -> None:
        super().__post_init__()
        check_ranges(self, momentum=(0, 1), rounds=(0, 100), smoothing=(0, 1000), teachers=(0, 100))

    def build_loss(self, network: Network, task: Task) -> Callable[[Tensor, Tensor], Tensor]:
        if not self.concept_weight:
            return super().build_loss(network, task)
        return Ccil(
            label_smoothing=self.label_smoothing,
            concept_weight=self.concept_weight,
            momentum=self.momentum,
            invariance=self.invariance,
        ).build_loss(network, task)

    def fit(self, network: Network, task: Task) -> None:
        if self.pretrain_steps and task.fisher is None:
            ContrastSense(
                pretrain_steps=self.pretrain_steps,
                pretrain_rate=network.learning_rate / 5,
                physical=True,
            ).pretrain(network, task)
        soft_targets, steps = task.labelled_targets, math.ceil(_ROUND_SHARE * task.steps)
        for index in range(self.rounds if task.has_unlabelled else 0):
            self.fit_targets(
                network, replace(task, validation=None), soft_targets, steps, f"Round {index + 1}"
            )
            # People who gave a label are easiest to label, so strangers join in later.
            subject_weight = 1 if index == self.rounds - 1 else min(index / 2, 1)
            soft_targets = build_soft_targets(network, task, self.smoothing, subject_weight)
        if self.teachers:
            distil(network, task, soft_targets, self, self.teachers)
        else:
            self.fit_targets(network, task, soft_targets, task.steps, "Training")
