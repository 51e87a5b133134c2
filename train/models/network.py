"""What every network offers to methods and to export."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import torch
from torch import Tensor, nn
from torch.utils.flop_counter import FlopCounterMode

from cstool.errors import CstoolError
from cstool.results.training import Head
from cstool.runtime.model import OUTPUTS
from cstool.signals import SignalSpec

MAX_PARAMETERS = 50_000
MAX_MULTIPLY_ADDS = 1_500_000
LEAK = 0.2

_WIDTH_FACTORS = (1, 3 / 4, 1 / 2, 1 / 3, 1 / 4)


def in_encoder(name: str) -> bool:
    """Tell whether a parameter or buffer of this name belongs to a network's encoder."""
    return not name.startswith(("classifier.", "head.", "heads."))


class Network(nn.Module, ABC):
    """An encoder, then a `classifier` up to the embedding, then a linear `head` to logits.

    Everything outside those and the auxiliary `heads` is the encoder, which pretraining trains.
    """

    classifier: nn.Module
    """These layers map the encoder's features to the embedding."""
    head: nn.Linear
    """This layer maps the embedding to the logits."""
    learning_rate = 1e-3
    """The peak learning rate at which the network trains well on labels."""
    is_flip_invariant = False
    """Whether its output stays the same when the device is turned by 180° about one of its axes."""

    def __init__(self, spec: SignalSpec) -> None:
        super().__init__()
        self.spec = spec
        self.classifier = nn.Identity()
        self.heads = nn.ModuleDict()
        self.head_labels: tuple[Head, ...] = ()
        self.multi_label = False

    def add_heads(self, heads: Sequence[Head]) -> None:
        """Add auxiliary outputs, each with its own hidden layer on the encoder's features.

        Args:
            heads: The name and labels of each output.
        """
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
        """Remove an auxiliary head, if the network has it.

        Args:
            name: The head's name.
        """
        if name in self.heads:
            del self.heads[name]
            self.head_labels = tuple(head for head in self.head_labels if head.name != name)

    def probabilities(self, windows: Tensor) -> Tensor:
        """Map (batch, time, channel) windows to (batch, classes) probabilities."""
        return self.activated(self(windows))

    def activated(self, logits: Tensor) -> Tensor:
        """Apply a softmax to (batch, classes) logits, or a sigmoid for a multi-label network."""
        return logits.sigmoid() if self.multi_label else logits.softmax(-1)

    def head_probabilities(self, name: str, features: Tensor) -> Tensor:
        """Run an auxiliary head. The user head has a softmax, and the placement head a sigmoid.

        Args:
            name: The head's name.
            features: The result of `encode`.

        Returns:
            The (batch, labels) probabilities.
        """
        logits: Tensor = self.heads[name](features)
        return logits.softmax(-1) if name == "user" else logits.sigmoid()

    @abstractmethod
    def fit_scaling(self, windows: Tensor) -> None:
        """Fit the input scaling to a (batch, time, channel) sample of the training windows."""

    @abstractmethod
    def encode(self, windows: Tensor) -> Tensor:
        """Map (batch, time, channel) windows in canonical units to (batch, ...) features."""

    def embed(self, windows: Tensor) -> Tensor:
        """Map (batch, time, channel) windows to the (batch, size) input of the linear head."""
        embedding: Tensor = self.classifier(self.encode(windows))
        return embedding

    def describe(self, windows: Tensor) -> Tensor:
        """Map windows to the (batch, size) features that self-training clusters.

        They are those in which one user's classes separate most clearly: by default the embedding.
        """
        return self.embed(windows)

    def adapt_encoder(self, weights: dict[str, Tensor]) -> dict[str, Tensor]:
        """Convert the weights of a pretrained encoder to this variant of its architecture."""
        return weights

    def encoder_parameters(self) -> dict[str, nn.Parameter]:
        """Return the encoder's parameters by name, which are those that pretraining trains."""
        return {name: value for name, value in self.named_parameters() if in_encoder(name)}

    def check_pretrainable(self) -> None:
        """Raise a `CstoolError` if the encoder has no parameters to pretrain."""
        if not self.encoder_parameters():
            raise CstoolError(
                "This model's features are fixed, so it has nothing to pretrain.",
                "Choose another --model, or a method that does not pretrain.",
            )

    def forward(self, windows: Tensor) -> Tensor:
        """Map (batch, time, channel) windows in canonical units to (batch, classes) logits."""
        logits: Tensor = self.head(self.embed(windows))
        return logits

    def feature_size(self) -> int:
        """Measure the encoder's output.

        Returns:
            The number of values that it gives for one window.
        """
        with self._dry_run() as window:
            return self.encode(window).numel()

    def parameter_count(self) -> int:
        """Count the parameters.

        Returns:
            The number of learnt values, including those of the auxiliary heads.
        """
        return sum(parameter.numel() for parameter in self.parameters())

    def multiply_adds(self) -> int:
        """Count the cost of one window.

        Returns:
            The multiply-adds of the convolutions and matrix products.
        """
        with self._dry_run() as window, FlopCounterMode(display=False) as counter:
            self(window)
        return int(counter.get_total_flops()) // 2

    @contextmanager
    def _dry_run(self) -> Iterator[Tensor]:
        """Yield a blank window, which can be run without changing the batch-norm statistics."""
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


class DeployedNetwork(nn.Module):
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


def build_convolution_block(channels: int, width: int, kernel: int, stride: int) -> list[nn.Module]:
    """Return an unpadded convolution over time, with batch normalisation and a ReLU."""
    return [
        nn.Conv2d(channels, width, (1, kernel), (1, stride), bias=False),
        nn.BatchNorm2d(width),
        nn.ReLU(inplace=True),
    ]
