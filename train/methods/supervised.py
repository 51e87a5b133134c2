"""The plain baseline: cross-entropy on augmented, class-balanced batches of labelled windows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from torch import Tensor, nn
from torch.nn.functional import cross_entropy

from cstool.train.loop.job import SoftTargets, TrainingJob
from cstool.train.loop.optimise import Optimiser, Schedule, optimise
from cstool.train.loop.selection import WeightAverage, choose_selection_rule, hold_out_labels
from cstool.train.methods.options import check_ranges
from cstool.train.models.network import Network


@dataclass(frozen=True, kw_only=True)
class Supervised:
    batch_size: int = 64
    learning_rate: float | None = None
    """None takes the network's own rate."""
    weight_decay: float = 0.05
    label_smoothing: float = 0.1
    """It also keeps the logits small, so that int8 noise moves the probabilities little."""
    optimiser: Optimiser = "adamw"
    schedule: Schedule = "cosine"
    weight_averaging: bool = False
    """The checkpoint is an exponential moving average of the weights."""
    validation_share: float = 0.0
    """This share of each class's labelled windows selects the checkpoint instead of training."""

    def __post_init__(self) -> None:
        check_ranges(
            self, batch_size=(2, 8192), label_smoothing=(0, 0.9), validation_share=(0, 0.9)
        )

    def fit(self, network: Network, job: TrainingJob) -> None:
        self.fit_targets(network, job, job.labelled_targets, job.steps, "Training")

    def fit_targets(
        self, network: Network, job: TrainingJob, soft_targets: SoftTargets, steps: int, name: str
    ) -> None:
        """Run one stage of training on these targets. `name` labels its progress bar."""
        if self.validation_share and job.validation is None:
            job, soft_targets = hold_out_labels(job, soft_targets, self.validation_share)
        batches = job.sample_batches(soft_targets, self.batch_size)
        loss = self.build_loss(network, job)

        def next_loss() -> Tensor:
            windows, targets = next(batches)
            return loss(job.augment(windows), targets)

        selection = choose_selection_rule(network, job, steps)
        if self.weight_averaging:
            augmented = (job.augment(windows) for windows, _ in batches)
            selection = WeightAverage(selection, network, steps, augmented)
        optimise(
            network,
            next_loss,
            job,
            name=name,
            steps=steps,
            learning_rate=self.learning_rate or network.learning_rate,
            weight_decay=self.weight_decay,
            algorithm=self.optimiser,
            schedule=self.schedule,
            selection=selection,
            state=loss if isinstance(loss, nn.Module) else None,
        )

    def build_loss(self, network: Network, job: TrainingJob) -> Callable[[Tensor, Tensor], Tensor]:
        """Return one stage's loss of windows and targets. A loss with state is a module."""
        return partial(self.compute_loss, network, job)

    def compute_loss(
        self, network: Network, job: TrainingJob, windows: Tensor, targets: Tensor
    ) -> Tensor:
        return cross_entropy(network(windows), targets, label_smoothing=self.label_smoothing)


@dataclass(frozen=True, kw_only=True)
class PaperSupervised(Supervised):
    """Supervised training as both the CCIL and the ColloSSL paper set it up."""

    batch_size: int = 32
    label_smoothing: float = 0.0
    optimiser: Optimiser = "adam"
    validation_share: float = 0.2
