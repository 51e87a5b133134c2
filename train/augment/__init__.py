"""Augmentations, each of which imitates a physical difference between users.

Each takes a (batch, time, channel) tensor in canonical units and a generator, and draws anew for
every window. What they assume of the device is measured on the training windows.
"""

from collections.abc import Callable

from torch import Generator, Tensor

from cstool.signals import SignalSpec
from cstool.train.augment.emg import ElectrodeShift, SkinContact, is_ring
from cstool.train.augment.motion import Orientation, build_motion_augmentations

Augmentation = Callable[[Tensor, Generator], Tensor]


def build_augmentations(
    spec: SignalSpec, windows: Tensor, *, orientation: Orientation = "rotated"
) -> list[Augmentation]:
    """Return the augmentations that suit these training windows, in the order to apply them.

    `orientation` says how far a motion sensor's placement varies.
    """
    if spec.modality == "emg":
        return [ElectrodeShift(), SkinContact()] if is_ring(windows) else [SkinContact()]
    return list(build_motion_augmentations(spec, windows, orientation))
