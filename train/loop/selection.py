"""The rules that choose which step's weights a training stage ends with."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor, nn

from cstool.train.data.windowset import WindowSet
from cstool.train.evaluation.scoring import compute_scores
from cstool.train.loop.job import SoftTargets, TrainingJob
from cstool.train.models.inference import predict_in_batches
from cstool.train.models.network import Network

_VALIDATIONS = 20
_MAX_HELD_OUT = 2048  # This bounds the time that each validation takes.
_AVERAGED_SHARE = 0.2  # The moving average's time constant is this share of the steps.
_BATCH_NORM_BATCHES = 32  # At the usual momentum of 0.1, 3% of the old statistics then remain.


def _is_candidate(step: int, steps: int) -> bool:
    """Tell whether this is one of up to 20 evenly spaced steps, which end with the last."""
    return (steps - 1 - step) % math.ceil(steps / _VALIDATIONS) == 0


class SelectionRule(nn.Module):
    """As a module, a rule is saved in a checkpoint."""

    def observe(self, step: int) -> None:
        """Consider the weights as they are after this step, counted from 0."""

    def restore(self) -> None:
        """Load the chosen weights into the module."""


class LastStep(SelectionRule):
    """Keeps the weights of the last step, and so needs no labels."""


class BestValidationF1(SelectionRule):
    """Keeps the weights with the best validation macro-F1, and the later ones on a tie.

    It scores up to 20 evenly spaced steps, of which the last step is always one.
    """

    best_f1: Tensor

    def __init__(self, network: Network, validation: WindowSet, steps: int) -> None:
        super().__init__()
        self._parts = (network, validation, steps)  # This keeps the network out of the state.
        self.register_buffer("best_f1", torch.tensor(-1.0, dtype=torch.float64))
        self.best = nn.ParameterList(
            nn.Parameter(value.clone(), requires_grad=False)
            for value in network.state_dict().values()
        )

    def observe(self, step: int) -> None:
        network, validation, steps = self._parts
        if not _is_candidate(step, steps):
            return
        device = network.eval().head.weight.device
        probabilities = predict_in_batches(network.probabilities, validation, device)
        labels = [str(index) for index in range(network.head.out_features)]
        f1 = compute_scores(probabilities, validation, labels).macro_f1
        if f1 >= self.best_f1:
            self.best_f1.fill_(f1)
            for best, value in zip(self.best, network.state_dict().values(), strict=True):
                best.copy_(value)
        network.train()

    def restore(self) -> None:
        network = self._parts[0]
        network.load_state_dict(dict(zip(network.state_dict(), self.best, strict=True)))


class WeightAverage(SelectionRule):
    """Lets another rule choose among exponential moving averages of the weights.

    Training goes on from its own weights. Averaged weights have other activations, so their
    batch-norm statistics are estimated again, on training `batches` of windows.
    """

    def __init__(
        self, rule: SelectionRule, network: Network, steps: int, batches: Iterator[Tensor]
    ) -> None:
        super().__init__()
        self.rule = rule
        self._parts = (network, steps, batches)  # This keeps the network out of the state.
        self.averages = nn.ParameterList(
            nn.Parameter(value.detach().clone(), requires_grad=False)
            for value in network.parameters()
        )

    def observe(self, step: int) -> None:
        network, steps, batches = self._parts
        # The first steps are averaged evenly, so that the initial weights leave no trace.
        share = 1 / max(min(step + 1, _AVERAGED_SHARE * steps), 1)
        with torch.no_grad():
            for average, value in zip(self.averages, network.parameters(), strict=True):
                average.lerp_(value, share)
            if not _is_candidate(step, steps):
                return
            self._swap_weights()
            for windows in itertools.islice(batches, _BATCH_NORM_BATCHES):
                network(windows)
            self.rule.observe(step)
            if step < steps - 1:
                self._swap_weights()

    def restore(self) -> None:
        self.rule.restore()

    def _swap_weights(self) -> None:
        for average, value in zip(self.averages, self._parts[0].parameters(), strict=True):
            own = value.clone()
            value.copy_(average)
            average.copy_(own)


def choose_selection_rule(module: nn.Module, job: TrainingJob, steps: int) -> SelectionRule:
    """Select on validation labels if the job has them and the module is a whole classifier."""
    if job.validation is not None and isinstance(module, Network):
        return BestValidationF1(module, job.validation, steps)
    return LastStep()


def hold_out_labels(
    job: TrainingJob, targets: SoftTargets, share: float
) -> tuple[TrainingJob, SoftTargets]:
    """Move a random share of each class's labelled windows from training to validation.

    The share is rounded down. If that leaves a class unvalidated, every label trains.
    """
    rows = [np.flatnonzero(job.windows.labels == index) for index in range(job.classes)]
    most = max(_MAX_HELD_OUT // job.classes, 1)
    counts = [min(int(share * len(own)), most) for own in rows]
    if not all(counts):
        return job, targets
    held = np.zeros(len(job.windows), dtype=bool)
    for own, count in zip(rows, counts, strict=True):
        held[own[torch.randperm(len(own), generator=job.rng)[:count].numpy()]] = True
    return (
        replace(job, validation=job.windows.select(held)),
        replace(targets, weights=np.where(held, 0, targets.weights)),
    )
