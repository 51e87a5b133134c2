"""ContrastSense's two stages. Every part has an option that switches it off."""

import copy
import itertools
import logging
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import cross_entropy

from cstool.train.loop.distributed import all_gather, wrap_in_ddp
from cstool.train.loop.job import TrainingJob
from cstool.train.loop.optimise import Optimiser, optimise
from cstool.train.methods.contrastsense import losses
from cstool.train.methods.contrastsense.momentum import (
    Keys,
    MomentumState,
    ProjectedEncoder,
    update_ema,
)
from cstool.train.methods.contrastsense.views import ViewAugmentation
from cstool.train.methods.options import check_ranges
from cstool.train.models.network import Network

log = logging.getLogger(__name__)

_WEIGHT_DECAY = 1e-4
_FINE_TUNING_BATCH = 32
_FISHER_BATCHES = 20
# The paper pretrains far longer, and for IMU at a rate of 1e-4. The other values are its own.
_BY_MODALITY: dict[str, dict[str, float]] = {
    "pretrain_steps": {"imu": 1600, "emg": 16_000},
    "pretrain_rate": {"imu": 5e-4, "emg": 1e-3},
    "learning_rate": {"imu": 5e-4, "emg": 1e-3},
    "time_window": {"imu": 120, "emg": 40},
    "penalty_weight": {"imu": 50, "emg": 4e3},
}


@dataclass(frozen=True, kw_only=True)
class ContrastSense:
    """Pretrains, then fine-tunes. An option left at None takes the value for the modality."""

    pretrain_steps: int | None = None
    batch_size: int = 64
    """The paper has 256. The queue supplies the negatives, so a smaller batch buys more steps."""
    queue: int = 1024
    """M, the number of keys kept. 0 contrasts within the batch only."""
    momentum: float | None = None
    """M, of the key encoder's EMA. None takes the paper's 0.999, or less if the keys would
    barely move in so few steps.
    """
    temperature: float = 0.1
    time_window: float | None = None
    """T, in window lengths. Keys within it are not used as negatives; 0 is off."""
    similar_share: float = 0.8
    """R, the share of each other domain's keys that serve as negatives; 1 is off."""
    domain_weight: float = 0.7
    """The paper's λ1, the weight of the contrastive domain loss; 0 is off."""
    penalty_weight: float | None = None
    """The paper's λ2, the weight of the parameter-wise penalty; 0 is off."""
    pretrain_rate: float | None = None
    learning_rate: float | None = None
    """The learning rate of fine-tuning."""
    optimiser: Optimiser = "adam"
    physical: bool = False
    """Use cstool's physical augmentations in both stages, in place of the paper's six."""

    def __post_init__(self) -> None:
        check_ranges(
            self,
            batch_size=(2, 8192),
            queue=(0, 65_536),
            momentum=(0, 1),
            temperature=(0.001, 100),
            similar_share=(0, 1),
        )

    def fit(self, network: Network, job: TrainingJob) -> None:
        fisher = self.pretrain(network, job) if job.fisher is None else job.fisher
        self.fine_tune(network, job, fisher)

    def pretrain(self, network: Network, job: TrainingJob) -> dict[str, Tensor]:
        """Train the encoder without labels (Eq. 8). Returns its Fisher information (Eq. 6)."""
        network.check_pretrainable()
        query_encoder = ProjectedEncoder(network).to(job.device)
        key_encoder = copy.deepcopy(query_encoder).requires_grad_(False).train()
        batches = self._generate_views(key_encoder, job)
        state = MomentumState(key_encoder, self._fill_queue(batches))
        steps = self._generate_losses(
            wrap_in_ddp(query_encoder), query_encoder, state, batches, job
        )

        def next_loss() -> Tensor:
            contrast, domain = next(steps)
            return contrast - self.domain_weight * domain

        optimise(
            query_encoder,
            next_loss,
            job,
            name="Pretraining",
            steps=self._count_steps(job),
            learning_rate=self._resolve_option("pretrain_rate", job),
            weight_decay=_WEIGHT_DECAY,
            algorithm=self.optimiser,
            state=state,
        )
        query_encoder.train()
        steps = self._generate_losses(query_encoder, query_encoder, state, batches, job)
        count = min(max(self._count_steps(job), 1), _FISHER_BATCHES)
        domain_losses = (self.domain_weight * loss for _, loss in itertools.islice(steps, count))
        trainable = {n: p for n, p in network.encoder_parameters().items() if p.requires_grad}
        fisher = fisher_information(trainable, domain_losses) if trainable else {}
        query_encoder.eval()
        return fisher

    def fine_tune(self, network: Network, job: TrainingJob, fisher: Mapping[str, Tensor]) -> None:
        """Train the whole network on the labels, with the parameter-wise penalty (Eq. 9)."""
        weight = self._resolve_option("penalty_weight", job)
        encoder = network.encoder_parameters()
        pretrained = {name: value.detach().clone() for name, value in encoder.items()}
        batches = job.sample_batches(job.labelled_targets, _FINE_TUNING_BATCH)

        def next_loss() -> Tensor:
            windows, targets = next(batches)
            logits = network(job.augment(windows) if self.physical else windows)
            penalty = losses.parameter_penalty(encoder, pretrained, fisher) if weight else 0
            return cross_entropy(logits, targets) + weight * penalty

        optimise(
            network,
            next_loss,
            job,
            name="Fine-tuning",
            learning_rate=self._resolve_option("learning_rate", job),
            weight_decay=_WEIGHT_DECAY,
            algorithm=self.optimiser,
        )

    def _fill_queue(self, batches: Iterator[tuple[Tensor, Keys]]) -> Keys:
        queue = next(batches)[1].gather_from_ranks()
        while len(queue.features) < self.queue:
            queue = queue.enqueue(next(batches)[1].gather_from_ranks(), self.queue)
        return queue.enqueue(queue, self.queue) if 0 < self.queue < len(queue.features) else queue

    def _generate_losses(
        self,
        forward: Callable[[Tensor], Tensor],
        query_encoder: ProjectedEncoder,
        state: MomentumState,
        batches: Iterator[tuple[Tensor, Keys]],
        job: TrainingJob,
    ) -> Iterator[tuple[Tensor, Tensor]]:
        """Yield each batch's SInfo loss and domain loss. `forward` runs `query_encoder`."""
        span = self._resolve_option("time_window", job)
        momentum = self.momentum
        if momentum is None:
            momentum = min(1 - 5 / max(self._count_steps(job), 5), 0.999)
        while True:
            update_ema(state.key_encoder, query_encoder, momentum)
            windows, own = next(batches)
            query, keys = forward(windows), state.queue if self.queue else own
            if self.queue:
                state.set_queue(keys.enqueue(own.gather_from_ranks(), self.queue))
            similarity = query @ keys.features.T
            others = torch.ones_like(similarity, dtype=torch.bool)
            if not self.queue:  # A query's own key is its positive, and nothing else.
                others.fill_diagonal_(False)
            negatives = others
            if span:
                negatives = negatives & losses.time_window_mask(
                    own.recording, own.time, keys.recording, keys.time, span
                )
            if self.similar_share < 1:
                negatives = losses.similarity_mask(
                    similarity.detach(), negatives, own.domain, keys.domain, self.similar_share
                )
            same_domain = others & (own.domain[:, None] == keys.domain[None, :])
            positive = (query * own.features).sum(dim=1)
            yield (
                losses.sinfo_loss(positive, similarity, negatives, self.temperature),
                losses.domain_loss(
                    similarity.masked_fill(~others, -1e4), same_domain, self.temperature
                ),
            )

    def _generate_views(
        self, key_encoder: ProjectedEncoder, job: TrainingJob
    ) -> Iterator[tuple[Tensor, Keys]]:
        """Yield one augmented view of each batch, and the keys of a second view of it."""
        windows, views = job.windows, ViewAugmentation(spec=job.windows.spec)
        domains = np.unique(windows.domains(job.domain), return_inverse=True)[1]
        if self.domain_weight and not domains.any():
            log.warning(
                "All training data has one %s, so the domain loss has nothing to set apart.",
                " and ".join(job.domain),
            )
        # Times count from each recording's start, because float32 is too coarse for Unix time.
        first = np.searchsorted(windows.recordings, windows.recordings)
        elapsed = (windows.times_ns - windows.times_ns[first]) / (windows.spec.window_s * 1e9)
        for batch, rows in job.sample_windows(np.ones(len(windows)), self.batch_size):
            one, other = (
                job.augment(batch) if self.physical else views(batch, job.rng) for _ in range(2)
            )
            yield (
                one,
                Keys(
                    features=key_encoder(other),
                    domain=torch.from_numpy(domains[rows]).to(job.device),
                    recording=torch.from_numpy(windows.recordings[rows]).to(job.device),
                    time=torch.from_numpy(elapsed[rows]).to(batch),
                ),
            )

    def _count_steps(self, job: TrainingJob) -> int:
        return int(self._resolve_option("pretrain_steps", job))

    def _resolve_option(self, option: str, job: TrainingJob) -> float:
        given: float | None = getattr(self, option)
        return _BY_MODALITY[option][job.windows.spec.modality] if given is None else given


def fisher_information(
    parameters: Mapping[str, Tensor], batch_losses: Iterator[Tensor]
) -> dict[str, Tensor]:
    """Return the square of each parameter's gradient, once that is averaged over all batches.

    Squaring each batch's gradient would mostly measure the noise of dropout and augmentation.
    """
    gradients = [  # A user's encoder may have parameters that it never uses.
        torch.autograd.grad(loss, list(parameters.values()), materialize_grads=True)
        for loss in batch_losses
    ]
    by_parameter = zip(parameters, zip(*gradients, strict=True), strict=True)
    return {name: all_gather(torch.stack(values)).mean(dim=0) ** 2 for name, values in by_parameter}
