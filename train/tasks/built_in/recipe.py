"""Supervised training on several data sets at once, with partial labels and auxiliary heads."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Generator, Tensor, nn
from torch.nn.functional import cross_entropy, smooth_l1_loss

from cstool.recording import Recording
from cstool.signals import SignalSpec, axes
from cstool.train.augment.carrying import Carrying, slow_down
from cstool.train.augment.exercises import simulate_exercises, stretch_into_exercises
from cstool.train.data.windowset import WindowSet, cut_windows
from cstool.train.loop.job import TrainingJob
from cstool.train.loop.optimise import optimise
from cstool.train.methods.contrastsense import ContrastSense
from cstool.train.models import build_network
from cstool.train.models.imu_gravity import ImuGravity
from cstool.train.models.network import Network
from cstool.train.pretrained.labels import LABELS, list_candidates

MODEL = "imu-gravity-invariant"

# Training windows are a quarter longer than the model's, so that they can be sped up.
_LONG_SPEC = SignalSpec(channels=(*axes("acc"), *axes("gyro")), rate_hz=50, window=250, hop=10)
# How often each set of candidates is drawn. Outside a lab, walking is far commoner than stairs.
_PRIORS = {
    ("still",): 1.0,
    ("walking",): 3.5,
    ("running",): 0.9,
    ("upstairs",): 1.0,
    ("downstairs",): 1.0,
    ("cycling",): 0.35,
    ("other",): 0.6,
    ("upstairs", "downstairs"): 1.0,
}
_AMBIGUOUS_PRIOR = 0.08
_BATCH = 128
_EXERCISES = 10  # Each batch gets so many simulated and so many stretched windows, as `other`.
_SLOWED_SHARE = 0.15  # Of the walking windows.
_LABEL_SMOOTHING = 0.1
_WEIGHT_DECAY = 0.2


@dataclass(frozen=True, kw_only=True)
class Recipe:
    steps: int = 6000
    auxiliary_weight: float = 0.5
    """The weight of a second head, over each data set's own classes. It keeps the distinctions
    that the seven classes merge in the encoder, for fine-tuning.
    """
    contrastive_steps: int = 0
    """Steps of ContrastSense pretraining first, with data set and position as the domain."""
    seed: int = 0

    def fit(
        self, recordings: Sequence[Recording], spec: SignalSpec, *, show_progress: bool = True
    ) -> Network:
        """Train a network for `spec`, whose channels are `acc` with or without `gyro`."""
        labels = sorted({str(recording.label) for recording in recordings})
        windows = cut_windows([_add_blank_gyro(r) for r in recordings], _LONG_SPEC, labels)
        with torch.random.fork_rng([]):
            torch.default_generator.manual_seed(self.seed)
            network = build_network(MODEL, spec, len(LABELS))
            job = TrainingJob(
                windows=windows,
                classes=len(LABELS),
                domain=("dataset", "position"),
                augmentations=(
                    Carrying(window=spec.window, rate_hz=spec.rate_hz),
                    lambda batch, _: batch[..., : len(spec.channels)],
                ),
                steps=self.steps,
                new_network=lambda: build_network(MODEL, spec, len(LABELS)),
                rng=Generator().manual_seed(self.seed),
                device=torch.device("cpu"),
                show_progress=show_progress,
            )
            if self.contrastive_steps:
                ContrastSense(
                    pretrain_steps=self.contrastive_steps,
                    batch_size=_BATCH,
                    pretrain_rate=network.learning_rate / 5,
                    optimiser="adamw",
                    physical=True,
                ).pretrain(network, job)
            self._fit_labels(network, job, recordings)
        return network

    def _fit_labels(
        self, network: Network, job: TrainingJob, recordings: Sequence[Recording]
    ) -> None:
        candidates = [list_candidates(str(r.label), r.position) for r in recordings]
        allowed = torch.tensor([[label in own for label in LABELS] for own in candidates])
        walks = torch.tensor([own == ("walking",) for own in candidates])
        other = torch.tensor([label == "other" for label in LABELS])
        classes = sorted({(r.dataset, r.label) for r in recordings})
        own_class = torch.tensor([classes.index((r.dataset, r.label)) for r in recordings])
        same_source = torch.tensor([[r.dataset == name for name, _ in classes] for r in recordings])
        auxiliary = nn.Linear(network.head.in_features, len(classes))
        assert isinstance(network, ImuGravity)
        blank = torch.zeros(1, network.spec.window, len(network.spec.channels))
        statistics = nn.Linear(
            network.head.in_features, 2 * network.compute_features(blank).shape[2]
        )
        batches = job.sample_windows(compute_weights(job.windows, candidates), _BATCH)

        def next_loss() -> Tensor:
            batch, rows = next(batches)
            owners = job.windows.recordings[rows]
            batch = job.augment(_extend_batch(batch, walks[owners], job.rng))
            embedding = network.embed(batch)
            own_logits = auxiliary(embedding[:_BATCH]).masked_fill(~same_source[owners], -torch.inf)
            targets = torch.cat([allowed[owners], other.expand(len(embedding) - _BATCH, -1)])
            shared = partial_label_loss(network.head(embedding), targets)
            own = self.auxiliary_weight * cross_entropy(own_logits, own_class[owners])
            wanted = _compute_statistics(network.compute_features(batch))
            return shared + own + smooth_l1_loss(statistics(embedding), wanted)

        modules, rate = nn.ModuleList([network, auxiliary, statistics]), network.learning_rate
        optimise(modules, next_loss, job, learning_rate=rate, weight_decay=_WEIGHT_DECAY)


def _extend_batch(batch: Tensor, is_walking: Tensor, rng: Generator) -> Tensor:
    """Add what the data sets lack: slow down some of the walks, and append made-up exercises."""
    stretched = stretch_into_exercises(batch[is_walking][:_EXERCISES], rng)
    is_slowed = is_walking & (torch.rand(len(batch), generator=rng) < _SLOWED_SHARE)
    batch[is_slowed] = slow_down(batch[is_slowed], rng)
    exercises = simulate_exercises(_EXERCISES, _LONG_SPEC.window, _LONG_SPEC.rate_hz, rng)
    return torch.cat([batch, stretched, exercises])


def _compute_statistics(features: Tensor) -> Tensor:
    """Return each feature's spread and mean over time, standardised over the batch.

    Predicting them keeps movements apart in the encoder that are all `other` to the classifier.
    """
    statistics = torch.cat(torch.std_mean(features, dim=1), dim=1)
    return (statistics - statistics.mean(dim=0)) / (statistics.std(dim=0) + 1e-3)


def _add_blank_gyro(recording: Recording) -> Recording:
    """Give a recording without a gyroscope one that reads zero, which `Carrying` replaces."""
    acc = recording.tracks["acc"]
    blank = replace(acc, channels=axes("gyro"), values=np.zeros(acc.values.shape, np.float32))
    return replace(recording, tracks={"gyro": blank, **recording.tracks})


def partial_label_loss(logits: Tensor, allowed: Tensor) -> Tensor:
    """Return the negative log-probability of the allowed classes together, with label smoothing.

    Both are (batch, classes). With one allowed class it is the usual cross-entropy.
    """
    log_probabilities = logits.log_softmax(dim=1)
    right = log_probabilities.masked_fill(~allowed, -torch.inf).logsumexp(dim=1)
    return -(1 - _LABEL_SMOOTHING) * right.mean() - _LABEL_SMOOTHING * log_probabilities.mean()


def compute_weights(
    windows: WindowSet, candidates: Sequence[tuple[str, ...]]
) -> NDArray[np.float64]:
    """Return sample weights that give each class its prior, split equally among its domains.

    A domain is a data set and a position. `candidates` has an entry for each recording.
    """
    groups = list(
        zip(candidates, windows.origins["dataset"], windows.origins["position"], strict=True)
    )
    sizes: Counter[tuple[tuple[str, ...], str, str]] = Counter()
    for group, count in zip(groups, np.bincount(windows.recordings), strict=False):
        sizes[group] += count
    domains = Counter(group[0] for group in +sizes)
    weights = [
        _PRIORS.get(group[0], _AMBIGUOUS_PRIOR) / max(domains[group[0]] * sizes[group], 1)
        for group in groups
    ]
    return np.array(weights).take(windows.recordings)
