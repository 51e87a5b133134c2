"""The two branches of pretraining, and the queue of keys between them."""

import copy
from dataclasses import dataclass, fields

import torch
from torch import Tensor, nn

from cstool.train.models.network import Network
from cstool.train.trainer.distributed import gathered

_MAX_PROJECTOR_WIDTH = 1024


@dataclass(frozen=True, kw_only=True, eq=False)
class Keys:
    """Features with their origins, oldest first. The domain queues are its rows by domain."""

    features: Tensor
    """(keys, size)"""
    domain: Tensor
    """(keys,), like the two below."""
    clock: Tensor
    time: Tensor

    def of_all_ranks(self) -> "Keys":
        return Keys(**{name: gathered(value) for name, value in vars(self).items()})

    def then(self, new: "Keys", most: int) -> "Keys":
        """Enqueue `new`, and drop the oldest beyond `most`, whichever domain they are from."""
        names = [field.name for field in fields(self)]
        return Keys(**{n: torch.cat([getattr(self, n), getattr(new, n)])[-most:] for n in names})


class Memory(nn.Module):
    """What pretraining carries from step to step, as a module so that a checkpoint holds it."""

    def __init__(self, follower: "Branch", queue: Keys) -> None:
        super().__init__()
        self.follower = follower
        self.keep(queue)

    def keep(self, queue: Keys) -> None:
        for name, value in vars(queue).items():
            self.register_buffer(name, value)

    @property
    def queue(self) -> Keys:
        return Keys(**dict(self.named_buffers(recurse=False)))


class Branch(nn.Module):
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


def momentum_copy(branch: Branch) -> Branch:
    return copy.deepcopy(branch).requires_grad_(False).train()


def follow(follower: nn.Module, leader: nn.Module, momentum: float) -> None:
    """Move `follower` a little towards `leader`, so that older keys stay comparable."""
    with torch.no_grad():
        for own, other in zip(follower.parameters(), leader.parameters(), strict=True):
            own.lerp_(other, 1 - momentum)
