"""The rules that choose which step's weights a training stage ends with."""

import copy
import math
from typing import Protocol

from torch import nn

from cstool.train.data.windowset import WindowSet
from cstool.train.evaluation.scoring import compute_scores
from cstool.train.models.inference import predict_in_batches
from cstool.train.models.network import Network
from cstool.train.trainer.task import Task

_VALIDATIONS = 20


class SelectionRule(Protocol):
    def observe(self, step: int) -> None:
        """Consider the weights as they are after this step, counted from 0."""

    def restore(self) -> None:
        """Load the chosen weights into the module."""


class LastStep:
    """Keeps the weights of the last step, and so needs no labels."""

    def observe(self, step: int) -> None:
        pass

    def restore(self) -> None:
        pass


class BestValidationF1:
    """Keeps the weights with the best validation macro-F1, and the later ones on a tie.

    It scores up to 20 evenly spaced steps, of which the last step is always one.
    """

    def __init__(self, network: Network, validation: WindowSet, steps: int) -> None:
        self._network, self._validation, self._steps = network, validation, steps
        self._best_f1, self._best_state = -1.0, network.state_dict()

    def observe(self, step: int) -> None:
        if (self._steps - 1 - step) % math.ceil(self._steps / _VALIDATIONS):
            return
        network = self._network.eval()
        device = network.head.weight.device
        probabilities = predict_in_batches(network.probabilities, self._validation, device)
        labels = [str(index) for index in range(network.head.out_features)]
        f1 = compute_scores(probabilities, self._validation, labels).macro_f1
        if f1 >= self._best_f1:
            self._best_f1, self._best_state = f1, copy.deepcopy(network.state_dict())
        network.train()

    def restore(self) -> None:
        self._network.load_state_dict(self._best_state)


def choose_selection_rule(module: nn.Module, task: Task, steps: int) -> SelectionRule:
    """Select on validation labels if the task has them and the module is a whole classifier."""
    if task.validation is not None and isinstance(module, Network):
        return BestValidationF1(module, task.validation, steps)
    return LastStep()
