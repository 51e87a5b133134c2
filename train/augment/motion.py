"""IMU augmentations, which imitate differences in how users move and wear a device."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Literal

import torch
from torch import Generator, Tensor

from cstool.signals import SignalSpec, kind_of, position_of
from cstool.train.augment.draws import normal, uniform
from cstool.train.data.rotations import to_matrices

Orientation = Literal["strapped", "rotated", "flipped"]
"""A strapped device only tilts a little. Others also rotate about the limb, or flip as well."""

_STRAP_TILT_DEG = 12.0
_FLIPS = ((1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1))  # The sign of each axis.


@dataclass(frozen=True, kw_only=True)
class TimeScaling:
    """Speeds a window up or slows it down, and shifts it in time. The ends are mirrored."""

    speed: float = 0.15
    shift: float = 0.12
    """The largest shift, as a share of the window."""

    def __call__(self, windows: Tensor, rng: Generator) -> Tensor:
        batch, length, _ = windows.shape
        last = length - 1
        speed = 1 + uniform(self.speed, (batch, 1), rng, windows)
        middle = last / 2 + uniform(self.shift * last, (batch, 1), rng, windows)
        times = middle + speed * (torch.arange(length).to(windows) - last / 2)
        return interpolate_at(windows, last - (last - times.abs()).abs())


def interpolate_at(windows: Tensor, times: Tensor) -> Tensor:
    """Interpolate each window linearly at its own (batch, time) fractional sample numbers."""
    batch, length, channels = windows.shape
    before = times.floor().clamp(0, length - 2)
    rows = (before.long() + length * torch.arange(batch, device=times.device)[:, None]).flatten()
    frames = windows.reshape(-1, channels)
    first, second = frames.index_select(0, rows), frames.index_select(0, rows + 1)
    return first.lerp(second, (times - before).reshape(-1, 1)).view(*times.shape, channels)


@dataclass(frozen=True, kw_only=True)
class AmplitudeScaling:
    """Scales the movement's amplitude. Gravity and the earth's magnetic field stay as they are."""

    channels: tuple[str, ...]
    amount: float = 0.2

    def __call__(self, windows: Tensor, rng: Generator) -> Tensor:
        has_field = torch.tensor([kind_of(name) in ("acc", "mag") for name in self.channels])
        field = windows.mean(dim=1, keepdim=True) * has_field.to(windows)
        factor = 1 + uniform(self.amount, (len(windows), 1, 1), rng, windows)
        return torch.addcmul(field * (1 - factor), windows, factor)


@dataclass(frozen=True, kw_only=True)
class AxisGain:
    """Applies a random gain to each axis, as gaits and habits share a movement out differently.

    The spreads are standard deviations of the log gain. Acceleration also carries the posture, and
    so varies less than the gyroscope.
    """

    channels: tuple[str, ...]
    gyro_spread: float = 0.35
    other_spread: float = 0.08

    def __call__(self, windows: Tensor, rng: Generator) -> Tensor:
        spreads = [
            self.gyro_spread if kind_of(c) == "gyro" else self.other_spread for c in self.channels
        ]
        gains = normal(1, (len(windows), 1, len(spreads)), rng, windows)
        return windows * (gains * torch.tensor(spreads).to(windows)).exp()


@dataclass(frozen=True, kw_only=True, eq=False)
class Placement:
    """Tilts the device a little and rotates it about the limb, alike for all its sensors.

    An unrestricted rotation would erase the tilt that tells sitting from standing.
    """

    limb_axis: Tensor | None
    """A (3,) unit vector, or None if the signal has no gravity to find it by."""
    tilt_deg: float = 25.0
    rotated_share: float = 0.6
    """This share of the windows rotates by any angle. The rest keep the cues of a fixed strap."""
    flip: bool = False
    """Whether to turn it also by 180° about x, y or z, as the four ways into a pocket do."""

    def __call__(self, windows: Tensor, rng: Generator) -> Tensor:
        batch, spread = len(windows), math.radians(self.tilt_deg) / 3**0.5
        convert = partial(to_matrices, xp=torch, dtype=windows.dtype, device=windows.device)
        rotation = convert(normal(spread, (batch, 3), rng, windows))
        if self.limb_axis is not None:
            angle = uniform(math.pi, (batch, 1), rng, windows)
            rotated = uniform(1, (batch, 1), rng, windows).abs() < self.rotated_share
            rotation = convert(angle * rotated * self.limb_axis.to(windows)) @ rotation
        if self.flip:
            signs = windows.new_tensor(_FLIPS)[torch.randint(len(_FLIPS), (batch,), generator=rng)]
            rotation = rotation * signs[:, None, :]
        # (batch, time, sensors × 3) -> (batch, time × sensors, 3)
        return (windows.reshape(batch, -1, 3) @ rotation).view_as(windows)


def find_limb_axis(acceleration: Tensor) -> Tensor:
    """Find the device's axis along the limb, from (batch, time, 3) acceleration with gravity.

    People are mostly upright when they move, so it is the main direction of gravity, with each
    window weighted by how much movement it holds. Its sign means nothing.
    """
    direction = torch.nn.functional.normalize(acceleration.mean(dim=1), dim=1)
    movement = acceleration.std(dim=1).norm(dim=1, keepdim=True) + 1e-6
    axis: Tensor = torch.linalg.eigh((direction * movement).T @ direction).eigenvectors[:, -1]
    return axis if axis[axis.abs().argmax()] > 0 else -axis


@dataclass(frozen=True, kw_only=True, eq=False)
class PerDevicePlacement:
    """Applies a separate `Placement` to each of several devices in one input."""

    devices: tuple[Placement, ...]
    widths: tuple[int, ...]
    """Each device has this many channels."""

    def __call__(self, windows: Tensor, rng: Generator) -> Tensor:
        parts = zip(self.devices, windows.split_with_sizes(self.widths, dim=2), strict=True)
        return torch.cat([device(part.contiguous(), rng) for device, part in parts], dim=2)


def _place(limb_axis: Tensor | None, orientation: Orientation) -> Placement:
    if orientation == "strapped":
        return Placement(limb_axis=None, tilt_deg=_STRAP_TILT_DEG)
    return Placement(limb_axis=limb_axis, flip=orientation == "flipped")


def build_motion_augmentations(
    spec: SignalSpec, windows: Tensor, orientation: Orientation
) -> Iterator[TimeScaling | AmplitudeScaling | AxisGain | Placement | PerDevicePlacement]:
    yield TimeScaling()
    yield AmplitudeScaling(channels=spec.channels)
    yield AxisGain(channels=spec.channels)
    if not spec.has_whole_sensors:
        return
    widths, devices = Counter(map(position_of, spec.channels)), []
    for position in widths:
        first = list(map(position_of, spec.channels)).index(position)
        # In canonical order, acc comes first.
        has_gravity = kind_of(spec.channels[first]) == "acc"
        axis = find_limb_axis(windows[..., first : first + 3]) if has_gravity else None
        devices.append(_place(axis, orientation))
    if len(devices) == 1:
        yield devices[0]
    else:
        yield PerDevicePlacement(devices=tuple(devices), widths=tuple(widths.values()))
