"""What every network offers to methods and to export."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import torch
from torch import Tensor, nn
from torch.utils.flop_counter import FlopCounterMode

from cstool.card import Head
from cstool.errors import CstoolError
from cstool.runtime.model import OUTPUTS
from cstool.signals import SignalSpec

MAX_PARAMETERS = 50_000
MAX_MULTIPLY_ADDS = 1_500_000
LEAK = 0.2

_WIDTH_FACTORS = (1, 3 / 4, 1 / 2, 1 / 3, 1 / 4)


def in_encoder(name: str) -> bool:
    """Whether a parameter or buffer of this name belongs to a network's encoder."""
    return not name.startswith(("classifier.", "head.", "heads."))


class Network(nn.Module, ABC):
    """An encoder, then a `classifier` up to the embedding, then a linear `head` to logits.

    Everything outside those and the further `heads` is the encoder, which pretraining trains.
    """

    classifier: nn.Module
    head: nn.Linear
    learning_rate = 1e-3
    """The peak rate at which it trains well on labels."""

    def __init__(self, spec: SignalSpec) -> None:
        super().__init__()
        self.spec = spec
        self.classifier = nn.Identity()
        self.heads = nn.ModuleDict()
        self.head_labels: tuple[Head, ...] = ()
        self.multi_label = False

    def add_heads(self, heads: Sequence[Head]) -> None:
        """Further outputs, each with a hidden layer of its own on the encoder's features."""
        size, self.head_labels = self.feature_size(), tuple(heads)
        for head in heads:
            layers = nn.Sequential(
                nn.Flatten(),
                nn.Linear(size, self.head.in_features),
                nn.LeakyReLU(LEAK),
                nn.Linear(self.head.in_features, len(head.labels)),
            )
            self.heads[head.name] = layers.to(self.head.weight.device).train(self.training)

    def drop_head(self, name: str) -> None:
        if name in self.heads:
            del self.heads[name]
            self.head_labels = tuple(head for head in self.head_labels if head.name != name)

    def probabilities(self, windows: Tensor) -> Tensor:
        """(batch, classes)"""
        return self.activated(self(windows))

    def activated(self, logits: Tensor) -> Tensor:
        return logits.sigmoid() if self.multi_label else logits.softmax(-1)

    def head_probabilities(self, name: str, features: Tensor) -> Tensor:
        """From the encoder's features. Placements are learnt one by one, and users as exclusive."""
        logits: Tensor = self.heads[name](features)
        return logits.softmax(-1) if name == "user" else logits.sigmoid()

    @abstractmethod
    def fit_scaling(self, windows: Tensor) -> None:
        """Set the input's scaling from (batch, time, channel) training windows."""

    @abstractmethod
    def encode(self, windows: Tensor) -> Tensor:
        """(batch, time, channel) in canonical units to (batch, ...) features."""

    def embed(self, windows: Tensor) -> Tensor:
        """(batch, time, channel) to (batch, embedding)."""
        embedding: Tensor = self.classifier(self.encode(windows))
        return embedding

    def describe(self, windows: Tensor) -> Tensor:
        """(batch, size) values in which one person's classes form the clearest clusters."""
        return self.embed(windows)

    def encoder_parameters(self) -> dict[str, nn.Parameter]:
        return {name: value for name, value in self.named_parameters() if in_encoder(name)}

    def check_pretrainable(self) -> None:
        if not self.encoder_parameters():
            raise CstoolError(
                "This model's features are fixed, so it has nothing to pretrain.",
                "Choose another --model, or a method that does not pretrain.",
            )

    def forward(self, windows: Tensor) -> Tensor:
        logits: Tensor = self.head(self.embed(windows))
        return logits

    def feature_size(self) -> int:
        with self._dry_run() as window:
            return self.encode(window).numel()

    def parameter_count(self) -> int:
        return sum(parameter.numel() for parameter in self.parameters())

    def multiply_adds(self) -> int:
        """Of the convolutions and matrix products, for one window."""
        with self._dry_run() as window, FlopCounterMode(display=False) as counter:
            self(window)
        return int(counter.get_total_flops()) // 2

    @contextmanager
    def _dry_run(self) -> Iterator[Tensor]:
        """A blank window, to be run without leaving a trace in the batch statistics."""
        was_training = self.training
        self.eval()
        with torch.no_grad():
            yield self.head.weight.new_zeros(1, self.spec.window, len(self.spec.channels))
        self.train(was_training)


class CompactNetwork(Network):
    """A network that narrows itself until it fits a wearable's budget."""

    learning_rate = 1e-2

    @abstractmethod
    def _build(self, widths: list[int], classes: int) -> None:
        """Create the layers."""

    def _build_within_budget(self, widths: tuple[int, ...], classes: int) -> None:
        for factor in _WIDTH_FACTORS:
            # Mobile kernels work on eight channels at a time.
            self._build([8 * max(round(factor * width / 8), 1) for width in widths], classes)
            if (
                self.parameter_count() <= MAX_PARAMETERS
                and self.multiply_adds() <= MAX_MULTIPLY_ADDS
            ):
                return
        raise CstoolError(
            f"Windows of {self.spec} are too large for a compact model.",
            "Use a lower --rate, a shorter --window or fewer --channels.",
        )


class Deployed(nn.Module):
    """A network as every exported file presents it."""

    def __init__(self, network: Network) -> None:
        super().__init__()
        self.network = network
        self.eval()

    @property
    def outputs(self) -> tuple[str, ...]:
        return (*OUTPUTS, *self.network.heads)

    def example(self) -> Tensor:
        spec = self.network.spec
        return torch.zeros(1, spec.window, len(spec.channels))

    def forward(self, window: Tensor) -> dict[str, Tensor]:
        network = self.network
        features = network.encode(window)
        embedding = network.classifier(features)
        return {
            "probabilities": network.activated(network.head(embedding)),
            "embedding": embedding,
            **{name: network.head_probabilities(name, features) for name in network.heads},
        }
