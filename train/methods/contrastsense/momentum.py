"""Momentum contrast: the query and key encoders, and the queue of keys."""

from dataclasses import dataclass

import torch
from torch import Tensor, nn

from cstool.train.loop.distributed import all_gather
from cstool.train.models.network import Network

_MAX_PROJECTOR_WIDTH = 1024


@dataclass(frozen=True, kw_only=True, eq=False)
class Keys:
    """Key features and where they came from, oldest first. A domain's queue is its rows here."""

    features: Tensor
    """The shape is (keys, size)."""
    domain: Tensor
    """The shape is (keys,), as for the two fields below."""
    recording: Tensor
    time: Tensor

    def gather_from_ranks(self) -> "Keys":
        return Keys(**{name: all_gather(value) for name, value in vars(self).items()})

    def enqueue(self, new: "Keys", capacity: int) -> "Keys":
        """Append `new`, and drop the oldest keys beyond `capacity`, whatever their domain."""
        joined = {name: torch.cat([old, getattr(new, name)]) for name, old in vars(self).items()}
        return Keys(**{name: values[-capacity:] for name, values in joined.items()})


class MomentumState(nn.Module):
    """The key encoder and the queue, as a module so that a checkpoint holds them."""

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


def update_ema(key_encoder: nn.Module, query_encoder: nn.Module, momentum: float) -> None:
    """Update the key encoder as a moving average, so that older keys stay comparable."""
    with torch.no_grad():
        for own, other in zip(key_encoder.parameters(), query_encoder.parameters(), strict=True):
            own.lerp_(other, 1 - momentum)
