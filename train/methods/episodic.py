"""Prototypical networks (Snell et al., NeurIPS 2017), for an embedding that personalises well.

In each episode one subject gives a few support windows of each class. Query windows from their
other recordings then have to lie nearest to the prototype of their own class.
"""

from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import cross_entropy

from cstool.train.augment.emg import SkinContact
from cstool.train.augment.motion import AmplitudeScaling, TimeScaling
from cstool.train.data.windowset import SUBJECT_DEVICE_FIELDS, UNLABELLED, WindowSet
from cstool.train.loop.job import TrainingJob
from cstool.train.loop.optimise import optimise
from cstool.train.methods.options import check_ranges
from cstool.train.models.network import Network

_SUPPORT = 3  # Each class has this many support windows, and as many queries.
_MAX_CLASSES = 8
_DISTANCE_SCALE = 4
_EFFORT_GAIN = SkinContact(overall=0.2, each=0)

RecordingRows = list[NDArray[np.int64]]
"""The rows of each of one subject's recordings of one class."""


def prototype_loss(embedding: Tensor) -> Tensor:
    """Classify the queries by their distance from each class's mean support embedding.

    embedding: (classes, support windows and then as many queries, size).
    """
    support, queries = embedding.chunk(2, dim=1)
    distances = (queries[:, :, None] - support.mean(dim=1)).square().sum(dim=3)
    truth = torch.arange(len(embedding), device=embedding.device).repeat_interleave(
        queries.shape[1]
    )
    return cross_entropy(-distances.flatten(0, 1) / _DISTANCE_SCALE, truth, label_smoothing=0.02)


@dataclass(frozen=True, kw_only=True)
class Episodic:
    wearers: int = 4
    """Each step has this many episodes, each from one subject."""
    prototype_weight: float = 3.0
    learning_rate: float | None = None
    """None takes the network's own rate."""
    weight_decay: float = 0.05

    def __post_init__(self) -> None:
        check_ranges(self, wearers=(1, 64))

    def fit(self, network: Network, job: TrainingJob) -> None:
        people = _group_by_subject(job.windows)

        def next_loss() -> Tensor:
            rng = np.random.default_rng(int(torch.randint(2**62, (), generator=job.rng)))
            episodes = [
                _sample_episode(people[n], rng)
                for n in rng.integers(len(people), size=self.wearers)
            ]
            embedding = network.embed(torch.cat([_augment_episode(job, rows) for rows in episodes]))
            truth = torch.from_numpy(job.windows.labels[np.concatenate(episodes)]).to(job.device)
            parts = embedding.split_with_sizes([len(rows) for rows in episodes])
            episodic = sum(prototype_loss(p.view(-1, 2 * _SUPPORT, p.shape[1])) for p in parts)
            fit = cross_entropy(network.head(embedding), truth, label_smoothing=0.1)
            return fit + self.prototype_weight * episodic / self.wearers

        rate = self.learning_rate or network.learning_rate
        optimise(network, next_loss, job, learning_rate=rate, weight_decay=self.weight_decay)


def _group_by_subject(windows: WindowSet) -> list[list[RecordingRows]]:
    """Group the labelled rows by subject, then by class, then by recording."""
    labelled = np.flatnonzero(windows.labels != UNLABELLED)
    starts = np.flatnonzero(np.diff(windows.recordings[labelled], prepend=-1))
    subjects, people = windows.domains(SUBJECT_DEVICE_FIELDS), dict[str, dict[int, RecordingRows]]()
    for rows in np.split(labelled, starts[1:]):
        people.setdefault(subjects[rows[0]], {}).setdefault(windows.labels[rows[0]], []).append(
            rows
        )
    return [list(classes.values()) for classes in people.values()]


def _sample_episode(classes: list[RecordingRows], rng: np.random.Generator) -> NDArray[np.int64]:
    """Draw rows class by class: support from one recording, and queries from the others if any."""
    rows = []
    for index in rng.permutation(len(classes))[:_MAX_CLASSES]:
        recordings = classes[index]
        offsets = [0] * _SUPPORT + rng.integers(1, max(len(recordings), 2), _SUPPORT).tolist()
        first = rng.integers(len(recordings))
        chosen = [recordings[(first + offset) % len(recordings)] for offset in offsets]
        rows += [
            recording[int(share * len(recording))]
            for recording, share in zip(chosen, rng.random(len(offsets)), strict=True)
        ]
    return np.array(rows)


def _augment_episode(job: TrainingJob, rows: NDArray[np.int64]) -> Tensor:
    """Augment one subject's windows: movement varies by window, but device placement does not."""
    windows = torch.from_numpy(job.windows.values(rows)).to(job.device)
    for augment in job.augmentations:
        if isinstance(augment, TimeScaling | AmplitudeScaling):
            windows = augment(windows, job.rng)
        else:
            windows = augment(windows.reshape(1, -1, windows.shape[2]), job.rng).view_as(windows)
        if isinstance(augment, SkinContact):
            windows = _EFFORT_GAIN(windows, job.rng)
    return windows
