"""The two branches of pretraining, and the queue of keys between them."""

import copy
from dataclasses import dataclass, fields

import torch
from torch import Tensor, nn

from cstool.train.models.network import Network
from cstool.train.trainer.distributed import all_gather

_MAX_PROJECTOR_WIDTH = 1024


@dataclass(frozen=True, kw_only=True, eq=False)
class Keys:
    """Features with their origins, oldest first. The domain queues are its rows by domain."""

    features: Tensor
    """(keys, size)"""
    domain: Tensor
    """(keys,), like the two below."""
    recording: Tensor
    time: Tensor

    def gather_from_ranks(self) -> "Keys":
        return Keys(**{name: all_gather(value) for name, value in vars(self).items()})

    def enqueue(self, new: "Keys", capacity: int) -> "Keys":
        """Enqueue `new`, and drop the oldest beyond `most`, whichever domain they are from."""
        names = [field.name for field in fields(self)]
        return Keys(
            **{n: torch.cat([getattr(self, n), getattr(new, n)])[-capacity:] for n in names}
        )


class MomentumState(nn.Module):
    """What pretraining carries from step to step, as a module so that a checkpoint holds it."""

    def __init__(self, key_encoder: "ProjectedEncoder", queue: Keys) -> None:
        super().__init__()
        self.key_encoder = key_encoder
        self.set_queue(queue)

    def set_queue(self, queue: Keys) -> None:
        for name, value in vars(queue).items():
            self.register_buffer(name, value)

    @property
    def queue(self) -> Keys:
        return Keys(**dict(self.named_buffers(recurse=False)))


class ProjectedEncoder(nn.Module):
    """A network's encoder and a three-layer projector, to features of unit length."""

    def __init__(self, network: Network) -> None:
        super().__init__()
        self.network = network
        size = network.feature_size()
        width = min(4 * size, _MAX_PROJECTOR_WIDTH)
        self.projector = nn.Sequential(
            nn.Flatten(),
            nn.Linear(size, width),
            nn.ReLU(),
            nn.Linear(width, width // 2),
            nn.ReLU(),
            nn.Linear(width // 2, width // 4),
        )

    def forward(self, windows: Tensor) -> Tensor:
        return nn.functional.normalize(self.projector(self.network.encode(windows)), dim=1)


def build_key_encoder(query_encoder: ProjectedEncoder) -> ProjectedEncoder:
    return copy.deepcopy(query_encoder).requires_grad_(False).train()


def update_ema(key_encoder: nn.Module, query_encoder: nn.Module, momentum: float) -> None:
    """Move `follower` a little towards `leader`, so that older keys stay comparable."""
    with torch.no_grad():
        for own, other in zip(key_encoder.parameters(), query_encoder.parameters(), strict=True):
            own.lerp_(other, 1 - momentum)
