"""The default recipe: physical augmentation, and self-training on whatever is unlabelled.

EMG that is mostly labelled trains in episodes instead, because its model will be personalised.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from torch import Tensor

from cstool.train.data.windowset import UNLABELLED
from cstool.train.loop.job import TrainingJob
from cstool.train.methods.ccil import Ccil, Invariance
from cstool.train.methods.contrastsense import ContrastSense
from cstool.train.methods.distillation import distil
from cstool.train.methods.episodic import Episodic
from cstool.train.methods.options import check_ranges
from cstool.train.methods.self_training.targets import build_soft_targets
from cstool.train.methods.supervised import Supervised
from cstool.train.models.emg_mlp import EmgMlp
from cstool.train.models.network import Network

_ROUND_SHARE = 0.2  # Each round takes this share of the final training's steps.
_MIN_EPISODIC_SHARE = 0.5  # With fewer of the windows labelled, the others are worth more.


@dataclass(frozen=True, kw_only=True)
class Auto(Supervised):
    """Self-training in rounds, with optional pretraining, concept loss and distillation."""

    concept_weight: float = 0.0
    """This weighs CCIL's loss, which the next two options configure as in `Ccil`; 0 is off."""
    momentum: float = 0.9
    invariance: Invariance = "concept"
    rounds: int = 4
    """Self-training takes this many rounds; 0 is off."""
    smoothing: float = 2.0
    """Pseudo-labels are averaged over about this many window lengths on each side; 0 is off."""
    pretrain_steps: int = 0
    """ContrastSense first pretrains for this many steps; 0 is off."""
    teachers: int = 0
    """An ensemble of this size is trained and distilled in place of the final training."""
    encoder_rate: float = 0.05
    """A pretrained encoder learns at this share of the learning rate during self-training."""
    final_encoder_rate: float = 0.3
    """The same share in the final training."""

    def __post_init__(self) -> None:
        super().__post_init__()
        check_ranges(self, momentum=(0, 1), rounds=(0, 100), smoothing=(0, 1000), teachers=(0, 100))

    def build_loss(self, network: Network, job: TrainingJob) -> Callable[[Tensor, Tensor], Tensor]:
        if not self.concept_weight:
            return super().build_loss(network, job)
        return Ccil(
            label_smoothing=self.label_smoothing,
            concept_weight=self.concept_weight,
            momentum=self.momentum,
            invariance=self.invariance,
        ).build_loss(network, job)

    def _prefers_episodes(self, network: Network, job: TrainingJob) -> bool:
        """An option that episodic training would ignore asks for the other recipe."""
        return (
            isinstance(network, EmgMlp)
            and job.fisher is None
            and (job.windows.labels != UNLABELLED).mean() > _MIN_EPISODIC_SHARE
            and self == Auto(learning_rate=self.learning_rate, weight_decay=self.weight_decay)
        )

    def fit(self, network: Network, job: TrainingJob) -> None:
        if self._prefers_episodes(network, job):
            episodic = Episodic(learning_rate=self.learning_rate, weight_decay=self.weight_decay)
            episodic.fit(network, job)
            return
        if self.pretrain_steps and not job.fisher:
            ContrastSense(
                pretrain_steps=self.pretrain_steps,
                pretrain_rate=network.learning_rate / 5,
                batch_size=256,
                optimiser="adamw",
                physical=True,
            ).pretrain(network, job)
        soft_targets, steps = job.labelled_targets, math.ceil(_ROUND_SHARE * job.steps)
        in_rounds = replace(job, validation=None)
        if job.fisher is not None:  # At the full rate, a few labels would undo the pretraining.
            in_rounds = replace(in_rounds, encoder_rate_share=self.encoder_rate)
            if not self.teachers:  # Those start from scratch.
                job = replace(job, encoder_rate_share=self.final_encoder_rate)
        for index in range(self.rounds if UNLABELLED in job.windows.labels else 0):
            self.fit_targets(network, in_rounds, soft_targets, steps, f"Round {index + 1}")
            # Subjects with some labels get the best pseudo-labels, so the others join in later.
            subject_weight = 1 if index == self.rounds - 1 else min(index / 2, 1)
            soft_targets = build_soft_targets(network, job, self.smoothing, subject_weight)
        if self.teachers:
            distil(network, job, soft_targets, self, self.teachers)
        else:
            self.fit_targets(network, job, soft_targets, job.steps, "Training")
