"""The plain baseline: cross-entropy on augmented, class-balanced batches of labelled windows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from torch import Tensor, nn
from torch.nn.functional import cross_entropy

from cstool.train.methods.options import check_ranges
from cstool.train.models.network import Network
from cstool.train.trainer.loop import optimise
from cstool.train.trainer.task import Lesson, Task


@dataclass(frozen=True, kw_only=True)
class Supervised:
    batch_size: int = 64
    learning_rate: float | None = None
    """None takes the network's own."""
    weight_decay: float = 0.05
    label_smoothing: float = 0.1
    """Also keeps the logits small, so that int8 noise moves the probabilities little."""

    def __post_init__(self) -> None:
        check_ranges(self, batch_size=(2, 8192), label_smoothing=(0, 0.9))

    def fit(self, network: Network, task: Task) -> None:
        self.teach(network, task, task.labelled, task.steps, "Training")

    def teach(self, network: Network, task: Task, lesson: Lesson, steps: int, name: str) -> None:
        batches, loss = task.batches(lesson, self.batch_size), self.objective(network, task)

        def next_loss() -> Tensor:
            windows, targets = next(batches)
            return loss(task.augmented(windows), targets)

        optimise(
            network,
            next_loss,
            task,
            name=name,
            steps=steps,
            learning_rate=self.learning_rate or network.learning_rate,
            weight_decay=self.weight_decay,
            memory=loss if isinstance(loss, nn.Module) else None,
        )

    def objective(self, network: Network, task: Task) -> Callable[[Tensor, Tensor], Tensor]:
        """The loss of windows and targets, for one stage. One that remembers is a module."""
        return partial(self.loss, network, task)

    def loss(self, network: Network, task: Task, windows: Tensor, targets: Tensor) -> Tensor:
        return cross_entropy(network(windows), targets, label_smoothing=self.label_smoothing)
