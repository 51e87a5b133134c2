"""The ways to train a network. `cstool.train.method_table` lists them, with their abilities."""

import pkgutil
from typing import Protocol, cast

from torch import Tensor

from cstool.errors import CstoolError, choose
from cstool.train.loop.job import TrainingJob
from cstool.train.method_table import METHODS, find_method_kind, list_methods
from cstool.train.methods.options import parse_options
from cstool.train.models.network import Network


class Method(Protocol):
    """A frozen dataclass whose fields are the method's options."""

    def fit(self, network: Network, job: TrainingJob) -> None:
        """Train `network` in place."""


class Pretrainer(Protocol):
    """What a method with `can_pretrain` also offers."""

    def pretrain(self, network: Network, job: TrainingJob) -> dict[str, Tensor]:
        """Train the encoder without labels, and return its Fisher information."""


def build_method(text: str) -> Method:
    """Build the method that `name` or `name:option=value,option=value` describes."""
    if not find_method_kind(text).trains_network:
        raise CstoolError(
            f"The method {text} is a random forest, which cannot be exported.",
            "Use it in `cstool benchmark`, and train with another.",
        )
    name, _, options = text.partition(":")
    kind = choose(METHODS, name, "method")
    method: type[Method] = pkgutil.resolve_name(f"{__name__}.{kind.implementation}")
    return method(**parse_options(method, name, options))


def build_pretrainer(text: str) -> Pretrainer:
    """Build a method as `build_method` does, and refuse one that cannot pretrain."""
    method = build_method(text)
    if not find_method_kind(text).can_pretrain:
        able = " or ".join(list_methods(lambda kind: kind.can_pretrain))
        raise CstoolError(f"{text} does not pretrain.", f"Use --method {able}.")
    return cast(Pretrainer, method)
