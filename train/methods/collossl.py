"""ColloSSL: contrastive pretraining, in which devices worn together give each other's views."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Generator, Tensor, nn
from torch.nn.functional import normalize

from cstool.errors import CstoolError
from cstool.train.loop.job import TrainingJob
from cstool.train.loop.optimise import optimise
from cstool.train.methods.options import check_ranges
from cstool.train.methods.supervised import PaperSupervised
from cstool.train.models.network import Network, in_encoder

KERNEL_WIDTHS = (1e-4, 1e-3, 0.01, 0.1, 1, 5, 10, 15, 20, 25, 30, 100)

_MIN_MMD = 1e-4
_SCALE_IN_MEANS = 3  # The authors divide acceleration by 30 m/s², which is three times its mean.


def squared_mmd(first: Tensor, second: Tensor) -> Tensor:
    """Return the biased squared MMD of two (batch, size) samples, under summed Gaussian kernels."""
    both = torch.cat([first, second])
    exponents = torch.cdist(both, both).square() / (
        -2 * both.new_tensor(KERNEL_WIDTHS)[:, None, None]
    )
    kernel = exponents.clamp(min=-60).exp().sum(dim=0)  # Smaller results would be slow denormals.
    signs = torch.cat(
        [both.new_full((len(s),), sign / len(s)) for s, sign in ((first, 1), (second, -1))]
    )
    return (signs @ kernel @ signs).clamp(min=_MIN_MMD)


def device_distances(anchor: Tensor, others: Tensor, present: Tensor) -> Tensor:
    """Return each device's MMD from the anchor over the windows it has, or infinity for none.

    anchor: (batch, time) magnitudes. others: (batch, devices, time). present: (batch, devices).
    """
    return torch.stack(
        [
            squared_mmd(anchor[rows], others[rows, device])
            if rows.any()
            else anchor.new_tensor(np.inf)
            for device, rows in enumerate(present.T)
        ]
    )


def multi_view_loss(
    anchor: Tensor, positive: Tensor, negatives: Tensor, weights: Tensor, temperature: float
) -> Tensor:
    """Return the multi-view contrastive loss (Eq. 2), as the mean over the batch.

    anchor, positive: (batch, size). negatives: (batch, devices, size). weights: (batch, devices).
    """
    views = normalize(torch.cat([positive[:, None], negatives], dim=1), dim=2)
    logits = (views * normalize(anchor, dim=1)[:, None]).sum(dim=2) / temperature
    weighted = logits + nn.functional.pad(weights.log(), (1, 0))
    return (weighted.logsumexp(dim=1) - logits[:, 0]).mean()


def sample_other_rows(batch: int, devices: int, rng: Generator) -> Tensor:
    """Draw (batch, devices) row numbers of the batch, each different from its own row."""
    return (
        torch.arange(batch)[:, None] + torch.randint(1, batch, (batch, devices), generator=rng)
    ) % batch


def sample_by_user(
    job: TrainingJob, among: NDArray[np.bool_], size: int
) -> Iterator[tuple[Tensor, NDArray[np.int64]]]:
    """Yield batches of one user each, so that knowing the user does not tell negatives apart."""
    users = np.unique(job.windows.users, return_inverse=True)[1]
    for _, row in job.sample_windows(among.astype(np.float64), 1):
        yield next(job.sample_windows(np.where(among & (users == users[row]), 1.0, 0.0), size))


@dataclass(frozen=True, kw_only=True)
class Collossl(PaperSupervised):
    """Pretrains across devices, then fine-tunes with the options of `Supervised`."""

    weight_decay: float = 2e-4
    """The gradient of the authors' L2 penalty of 1e-4, which only fine-tuning has."""
    pretrain_steps: int = 600
    pretrain_batch: int = 64
    pretrain_rate: float = 1e-3
    temperature: float = 0.05
    selection: Literal["closest", "random", "farthest"] = "closest"
    """This says which device gives the positive, by its MMD from the anchor."""
    synchronous_positives: bool = True
    asynchronous_negatives: bool = True
    weights: bool = True
    """Negatives are weighted by the inverse of their device's MMD."""
    freeze: bool = True
    """Fine-tuning freezes the encoder up to its last layer."""

    def __post_init__(self) -> None:
        super().__post_init__()
        check_ranges(self, pretrain_batch=(2, 2048), temperature=(0.001, 100))

    def fit(self, network: Network, job: TrainingJob) -> None:
        self.pretrain(network, job)
        with freeze_early_layers(network, self.freeze):
            self.fit_targets(network, job, job.labelled_targets, job.steps, "Fine-tuning")

    def pretrain(self, network: Network, job: TrainingJob) -> None:
        network.check_pretrainable()
        synchronised_starts = job.windows.companions
        if synchronised_starts is None or (synchronised_starts < 0).all():
            raise CstoolError(
                "None of the people who train wore another device together with the anchor.",
                "Leave out other people, or use --method auto.",
            )
        accompanied = np.asarray((synchronised_starts >= 0).any(axis=1))
        batches = sample_by_user(job, accompanied, self.pretrain_batch)

        def next_loss() -> Tensor:
            anchor, rows = next(batches)
            starts = synchronised_starts[rows]
            others = torch.from_numpy(job.windows.values_at(starts[starts >= 0])).to(anchor)
            present = torch.from_numpy(starts >= 0).to(job.device)
            return self.contrast(network, anchor, others, present, job.rng)

        optimise(
            network,
            next_loss,
            replace(job, validation=None),
            name="Pretraining",
            steps=self.pretrain_steps,
            learning_rate=self.pretrain_rate,
            weight_decay=0,
            algorithm=self.optimiser,
        )

    def contrast(
        self, network: Network, anchor: Tensor, others: Tensor, present: Tensor, rng: Generator
    ) -> Tensor:
        """Return a batch's loss. `others` has a window for each true entry of `present`, by row.

        present: (batch, devices).
        """
        (batch, devices), windows = present.shape, torch.cat([anchor, others])

        def by_device(values: Tensor) -> Tensor:
            spread = values.new_zeros(batch, devices, values.shape[1])
            return spread.masked_scatter(present[..., None], values[batch:])

        sizes = windows[..., : len(next(iter(network.spec.sensors.values())))].norm(dim=2)
        sizes = sizes / (_SCALE_IN_MEANS * sizes[:batch].mean()).clamp(min=1e-30)
        distances = device_distances(sizes[:batch], by_device(sizes), present)
        preference = {
            "closest": distances,
            "farthest": -distances,
            "random": torch.rand(devices, generator=rng).to(distances),
        }[self.selection]
        chosen = torch.where(present, preference, np.inf).argmin(dim=1)
        weights = distances.min() / distances if self.weights else torch.ones_like(distances)

        features = network.encode(windows).flatten(1)
        views, rows = by_device(features), torch.arange(batch, device=present.device)
        other_rows = sample_other_rows(batch, devices + 1, rng).to(rows)
        positive_rows = rows if self.synchronous_positives else other_rows[:, 0]
        negative_rows = other_rows[:, 1:] if self.asynchronous_negatives else rows[:, None]
        each = torch.arange(devices, device=present.device)
        return multi_view_loss(
            features[:batch],
            views[positive_rows, chosen[positive_rows]],
            views[negative_rows, each],
            weights * present[negative_rows, each],
            self.temperature,
        )


@contextmanager
def freeze_early_layers(network: Network, enabled: bool) -> Iterator[None]:
    """Within the block, the encoder learns only from its last convolution or linear layer on."""
    layers = [module for name, module in network.named_modules() if name and in_encoder(f"{name}.")]
    weighted = [i for i, m in enumerate(layers) if isinstance(m, nn.Conv1d | nn.Conv2d | nn.Linear)]
    earlier = layers[: max(weighted, default=0)] if enabled else []
    frozen = [value for layer in earlier for value in layer.parameters(recurse=False)]
    try:
        for value in frozen:
            value.requires_grad_(False)
        yield
    finally:
        for value in frozen:
            value.requires_grad_(True)
