"""Turns a network's view of the unlabelled training windows into its next lesson."""

from functools import partial

import numpy as np
from torch import Tensor

from cstool.train.augment.emg import RingTurn, turned
from cstool.train.data.windowset import UNLABELLED, WEARING
from cstool.train.methods.self_training.pseudo_labels import Wearing, label_wearing, normalised
from cstool.train.models.network import Network
from cstool.train.trainer.task import Lesson, Task, apply_to

_TURNS = (0, -0.5, 0.5, -1, 1, -1.5, 1.5)
_TRUE_LABEL_SHARE = 0.1


def next_lesson(network: Network, task: Task, smoothing: float, stranger_trust: float) -> Lesson:
    """`stranger_trust`, from 0 to 1, weighs the wearers who gave no label at all."""

    def guess(turn: float, batch: Tensor) -> Tensor:
        logits: Tensor = network(turned(batch, turn) if turn else batch)
        return logits.softmax(dim=1)

    given, spec = task.labelled, task.windows.spec
    targets, weights = given.targets.copy(), np.zeros(len(task.windows))
    ring = any(isinstance(augmentation, RingTurn) for augmentation in task.augmentations)
    wearers = task.windows.domains(WEARING)
    for wearer in np.unique(wearers):
        rows = np.flatnonzero(wearers == wearer)
        windows = task.windows.select(rows)
        unknown, trust = windows.labels == UNLABELLED, np.ones(len(rows))
        stranger = bool(unknown.all())
        if unknown.any() and (stranger_trust or not stranger):
            labels, trust = label_wearing(
                Wearing(
                    features=apply_to(network.describe, windows, task.device),
                    known=given.targets[rows],
                    stretches=windows.stretches(),
                    hops_per_window=spec.window / spec.hop,
                    smoothing=smoothing,
                ),
                {
                    turn: apply_to(partial(guess, turn), windows, task.device)
                    for turn in (_TURNS if ring and stranger else (0,))
                },
            )
            targets[rows[unknown]] = normalised(labels[unknown] ** 2)
        # Whoever recorded four times as much of a class counts twice as much.
        classes = targets[rows].argmax(axis=1)
        amount = np.bincount(classes, trust > 0)[classes]
        weights[rows] = trust / np.sqrt(np.maximum(amount, 1)) * (stranger_trust if stranger else 1)
    classes = targets.argmax(axis=1)
    weights /= np.maximum(np.bincount(classes, weights)[classes], 1e-12)
    return Lesson(
        targets=targets,
        weights=(1 - _TRUE_LABEL_SHARE) * weights + _TRUE_LABEL_SHARE * given.weights,
    )
