"""Turns a network's predictions into the soft targets and sample weights of the next round."""

from functools import partial

import numpy as np
from torch import Tensor

from cstool.train.augment.emg import ElectrodeShift, shift_electrodes
from cstool.train.data.windowset import SUBJECT_DEVICE_FIELDS, UNLABELLED
from cstool.train.loop.job import SoftTargets, TrainingJob
from cstool.train.methods.self_training.pseudo_labels import (
    SubjectWindows,
    infer_pseudo_labels,
    normalise_rows,
)
from cstool.train.models.inference import predict_in_batches
from cstool.train.models.network import Network

_ELECTRODE_SHIFTS = (0, -0.5, 0.5, -1, 1, -1.5, 1.5)
_TRUE_LABEL_SHARE = 0.1


def build_soft_targets(
    network: Network, job: TrainingJob, smoothing: float, unlabelled_subject_weight: float
) -> SoftTargets:
    """Pseudo-label each subject's windows, and weight them to balance classes and subjects.

    `unlabelled_subject_weight`, from 0 to 1, scales the subjects who have no label at all.
    """

    def predict(shift: float, batch: Tensor) -> Tensor:
        logits: Tensor = network(shift_electrodes(batch, shift) if shift else batch)
        return logits.softmax(dim=1)

    given, spec = job.labelled_targets, job.windows.spec
    targets, weights = given.targets.copy(), np.zeros(len(job.windows))
    ring = any(isinstance(augmentation, ElectrodeShift) for augmentation in job.augmentations)
    subjects = job.windows.domains(SUBJECT_DEVICE_FIELDS)
    for subject in np.unique(subjects):
        rows = np.flatnonzero(subjects == subject)
        windows = job.windows.select(rows)
        unknown, reliability = windows.labels == UNLABELLED, np.ones(len(rows))
        has_no_labels = bool(unknown.all())
        if unknown.any() and (unlabelled_subject_weight or not has_no_labels):
            labels, reliability = infer_pseudo_labels(
                SubjectWindows(
                    features=predict_in_batches(network.describe, windows, job.device),
                    known=given.targets[rows],
                    stretches=windows.stretches(),
                    hops_per_window=spec.window / spec.hop,
                    smoothing=smoothing,
                ),
                {
                    shift: predict_in_batches(partial(predict, shift), windows, job.device)
                    for shift in (_ELECTRODE_SHIFTS if ring and has_no_labels else (0,))
                },
            )
            targets[rows[unknown]] = normalise_rows(labels[unknown] ** 2)
        # Whoever recorded four times as much of a class counts twice as much.
        classes = targets[rows].argmax(axis=1)
        amount = np.bincount(classes, reliability > 0)[classes]
        weights[rows] = (
            reliability
            / np.sqrt(np.maximum(amount, 1))
            * (unlabelled_subject_weight if has_no_labels else 1)
        )
    classes = targets.argmax(axis=1)
    weights /= np.maximum(np.bincount(classes, weights)[classes], 1e-12)
    return SoftTargets(
        targets=targets,
        weights=(1 - _TRUE_LABEL_SHARE) * weights + _TRUE_LABEL_SHARE * given.weights,
    )
