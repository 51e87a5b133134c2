"""The ways to train a network. A new one is a frozen dataclass and a line in `METHODS`."""

from collections.abc import Callable
from typing import Protocol

from cstool.errors import CstoolError
from cstool.train.methods.auto import Auto
from cstool.train.methods.ccil import Ccil
from cstool.train.methods.claudia import Claudia
from cstool.train.methods.collossl import Collossl
from cstool.train.methods.contrastsense import ContrastSense
from cstool.train.methods.episodic import Episodic
from cstool.train.methods.mixup import Mixup
from cstool.train.methods.options import parse_method
from cstool.train.methods.supervised import Supervised
from cstool.train.models.network import Network
from cstool.train.trainer.task import Task


class Method(Protocol):
    def fit(self, network: Network, task: Task) -> None:
        """Train `network` in place."""


METHODS: dict[str, Callable[..., Method]] = {
    "supervised": Supervised,
    "mixup": Mixup,
    "contrastsense": ContrastSense,
    "collossl": Collossl,
    "ccil": Ccil,
    "claudia": Claudia,
    "episodic": Episodic,
    "auto": Auto,
}


def build_method(text: str) -> Method:
    """`name`, or `name:option=value,option=value`."""
    if text == "features":
        raise CstoolError(
            "The method features is a random forest, which cannot be exported.",
            "Use it in `cstool benchmark`, and train with another.",
        )
    return parse_method(METHODS, text)
