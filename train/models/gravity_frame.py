"""Motion features that do not depend on how the device is turned.

A moving average of the acceleration gives the direction of gravity. Each feature is a length, a dot
product or a triple product of vectors, and no rotation of the device changes those.
"""

from typing import Literal

import torch
from torch import Tensor
from torch.nn.functional import avg_pool2d

from cstool.signals import STANDARD_GRAVITY

Axes = Literal["none", "unsigned", "signed"]
"""How the device's own axes are added to the features, for the postures that only they show.
Without their signs, they stay the same when the device is flipped by 180° about any axis."""

LAG = 2
"""The steps between the two moments that a feature compares: 80 ms at the default settings."""

_FLOOR = 1e-4  # Under a square root, in g² or (rad/s)². It is about the noise of a phone's sensors.
_FREE_FALL_FLOOR = 1e-3  # In g². It keeps the direction of gravity finite when there is none.


def compute_features(windows: Tensor, pooling: int, gravity_steps: int, axes: Axes) -> Tensor:
    """Turn `acc`, or `acc` and `gyro`, into features between -1 and 1.

    Args:
        windows: (batch, time, 3 or 6) values in canonical units.
        pooling: The number of samples that are averaged into one step.
        gravity_steps: The length of the moving average that estimates gravity.
        axes: How the device's own axes are appended.

    Returns:
        (batch, time // pooling - gravity_steps + 1, features), with the device's axes last.
    """
    pooled = average_over_time(windows, pooling, pooling)
    gravity = average_over_time(select_acc(pooled), gravity_steps, 1) * (1 / STANDARD_GRAVITY)
    size = (dot(gravity, gravity) + _FREE_FALL_FLOOR).sqrt()
    up = gravity / size
    middle, steps = gravity_steps // 2, gravity.shape[1]
    now, before = (pooled[:, start : start + steps] for start in (middle, middle - LAG))

    acc, acc_before = (select_acc(part) * (1 / STANDARD_GRAVITY) for part in (now, before))
    # These equal acc · up, acc − vertical · up and up × acc. Written that way they would cancel
    # catastrophically at rest, and the divisions below would magnify float32's rounding.
    linear = acc - gravity
    excess = (dot(linear, gravity) - _FREE_FALL_FLOOR) / size
    vertical, horizontal, sideways = size + excess, linear - excess * up, _cross(up, linear)
    strength, horizontal_before = compute_length(horizontal), acc_before - dot(acc_before, up) * up
    amounts = [vertical - 1, compute_length(acc) - 1, strength, compute_length(acc - acc_before)]
    # These two tell how the horizontal acceleration turns, and in which sense.
    turning = [dot(horizontal, acc_before), dot(sideways, acc_before)]
    # XNNPACK takes no concatenation of more than five parts, so features are joined in groups.
    groups = [
        squash(torch.cat(amounts, dim=2), 0.7),
        squash(torch.cat(turning, dim=2) / (strength + compute_length(horizontal_before)), 0.3),
    ]
    own_axes = acc
    if windows.shape[2] == 6:
        gyro, gyro_before = now[..., 3:6], before[..., 3:6]
        yaw = dot(gyro, up)
        tilt = gyro - yaw * up
        tilt_rate = compute_length(tilt)
        steadiness = dot(tilt, gyro_before) * 2 / (tilt_rate + compute_length(gyro_before))
        # These two give the angle from the horizontal acceleration to the axis of the tilt.
        coupling = [dot(horizontal, gyro), dot(sideways, gyro)]
        groups += [
            squash(torch.cat([yaw, tilt_rate, steadiness], dim=2), 2.0),
            squash(torch.cat(coupling, dim=2) / (strength * 3 + tilt_rate), 0.3),
        ]
        own_axes = torch.cat([acc, gyro * 0.5], dim=2)
    if axes != "none":
        groups.append(squash(own_axes.abs() if axes == "unsigned" else own_axes, 1.0))
    return torch.cat(groups, dim=2)


def select_acc(values: Tensor) -> Tensor:
    """Slicing a whole axis would export as an `alias`, which coremltools 9 does not take."""
    return values if values.shape[2] == 3 else values[..., 0:3]


def average_over_time(values: Tensor, length: int, stride: int) -> Tensor:
    planes = values.unsqueeze(1).permute(0, 3, 1, 2)  # (batch, channel, 1, time)
    return avg_pool2d(planes, (1, length), (1, stride)).permute(0, 2, 3, 1).squeeze(1)


def dot(first: Tensor, second: Tensor) -> Tensor:
    return (first * second).sum(dim=2, keepdim=True)


def compute_length(vector: Tensor) -> Tensor:
    return (dot(vector, vector) + _FLOOR).sqrt()


def _cross(first: Tensor, second: Tensor) -> Tensor:
    def roll(vector: Tensor) -> Tensor:
        return torch.cat([vector[..., 1:3], vector[..., 0:1]], dim=2)

    return roll(first * roll(second) - roll(first) * second)


def squash(values: Tensor, half_way: float) -> Tensor:
    """Apply a softsign, which keeps faint motion resolved in int8 and bounds any knock."""
    return values / (values.abs() + half_way)
