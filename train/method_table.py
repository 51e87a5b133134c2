"""The training methods by name, and what each can do.

A new method is a frozen dataclass in `methods/` and a line in `METHODS`. Its class is named here
and not imported, so that settings and data can be checked before PyTorch loads.
"""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class MethodKind:
    """Where a method is implemented, and the abilities that other code asks about."""

    implementation: str = ""
    """`module:Class` within `cstool.train.methods`."""
    multi_label: bool = False
    """It reads a label such as `walking;talking` as several labels that are true at once."""
    needs_synchronised_devices: bool = False
    """It learns from the devices that were worn together with the anchor device."""
    can_pretrain: bool = False
    """Its class satisfies `Pretrainer`, so that `cstool pretrain` can save its encoder."""
    starts_pretrained: bool = False
    """It starts from a built-in encoder by default, if one fits the signal."""
    can_personalise: bool = True
    """Its models can be fitted to one user by class prototypes."""
    trains_network: bool = True
    """It trains a network. One that does not can be benchmarked, but not exported."""


METHODS = {
    "supervised": MethodKind("supervised:Supervised"),
    "mixup": MethodKind("mixup:Mixup"),
    "contrastsense": MethodKind("contrastsense:ContrastSense", can_pretrain=True),
    "collossl": MethodKind("collossl:Collossl", needs_synchronised_devices=True),
    "ccil": MethodKind("ccil:Ccil"),
    "claudia": MethodKind("claudia:Claudia", multi_label=True, can_personalise=False),
    "episodic": MethodKind("episodic:Episodic"),
    "auto": MethodKind("auto:Auto", starts_pretrained=True),
}
BASELINES = {"features": MethodKind(trains_network=False, can_personalise=False)}
"""The benchmark's random forest on handcrafted features, which takes no options."""


def find_method_kind(text: str) -> MethodKind:
    """Look up `name` or `name:options`.

    An unknown name gets the default abilities here, and is refused when the method is built.
    """
    return BASELINES.get(text) or METHODS.get(text.partition(":")[0], MethodKind())


def list_methods(condition: Callable[[MethodKind], bool]) -> list[str]:
    """Return the names of the methods that meet a condition, for use in a message."""
    return [name for name, kind in (BASELINES | METHODS).items() if condition(kind)]
