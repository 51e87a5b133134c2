"""Augmentations that imitate other ways to carry a device, for training the built-in models.

They take `acc` and `gyro` together. Mirroring confuses left with right, so they are too strong for
a user's own classes.
"""

import math
from dataclasses import dataclass

import torch
from torch import Generator, Tensor
from torch.nn.functional import avg_pool1d, normalize, pad

from cstool.signals import STANDARD_GRAVITY
from cstool.train.augment.draws import normal, uniform
from cstool.train.augment.motion import interpolate_at

_GYRO_DROPOUT = 0.2
_NOISE = (0.2,) * 3 + (0.05,) * 3  # The largest, in m/s² and rad/s.


@dataclass(frozen=True, kw_only=True)
class Carrying:
    """Cuts a window from a longer one at a random speed, and changes how the device is carried."""

    window: int
    rate_hz: float

    def __call__(self, windows: Tensor, rng: Generator) -> Tensor:
        batch, length, _ = windows.shape
        speed = uniform(0.2, (batch, 1), rng, windows).exp()
        offsets = torch.arange(self.window).to(windows) - (self.window - 1) / 2
        # (batch, time, channel) -> (batch, channel, time), in which pooling over time is quick.
        signal = interpolate_at(windows, (length - 1) / 2 + speed * offsets).mT.contiguous()
        acc, gyro = signal[:, :3], signal[:, 3:]
        acc, gyro = scale_movement(acc, drop_out_gyro(acc, gyro, self.rate_hz, rng), rng)
        acc, gyro = mirror(acc, gyro, rng)
        acc, gyro = add_sway(acc, gyro, self.rate_hz, rng)
        gyro = add_turn(acc, gyro, self.rate_hz, rng)
        return vary_sensor(torch.cat([acc, gyro], dim=1), rng).mT.contiguous()


def slow_down(windows: Tensor, rng: Generator) -> Tensor:
    """Turn (batch, time, 6) windows of walking into slower walking, with shorter, softer steps."""
    speed, length = _draw_gain(-0.5, -0.15, windows, rng), windows.shape[1]
    acc, gyro = interpolate_at(windows, speed[:, 0] * torch.arange(length)).chunk(2, dim=2)
    gravity = acc.mean(dim=1, keepdim=True)
    return torch.cat([gravity + (acc - gravity) * speed**2, gyro * speed**1.5], dim=2)


def scale_movement(acc: Tensor, gyro: Tensor, rng: Generator) -> tuple[Tensor, Tensor]:
    """Scale the movement, and its horizontal part and rotation apart, as the body position does.

    All tensors here and below are (batch, 3, time).
    """
    gravity = acc.mean(dim=2, keepdim=True)
    acc, up = gravity + (acc - gravity) * _draw_gain(-0.3, 0.3, acc, rng), normalize(gravity, dim=1)
    vertical = (acc * up).sum(dim=1, keepdim=True) * up
    acc = vertical + (acc - vertical) * _draw_gain(-0.6, 0.3, acc, rng)
    by_axis = normal(0.25, (len(gyro), 3, 1), rng, gyro).exp()
    return acc, gyro * (_draw_gain(-0.6, 0.3, gyro, rng) * by_axis)


def drop_out_gyro(acc: Tensor, gyro: Tensor, rate_hz: float, rng: Generator) -> Tensor:
    """Make up a rotation where the gyroscope reads zero, and in a share of the other windows.

    It is a random mixture of the acceleration's axes, and so adds no information. That lets a
    network with a gyroscope learn from data without one, and not tell the two apart by a zero.
    """
    movement = _smooth_movement(acc)
    change = pad(movement[..., 4:] - movement[..., :-4], (2, 2)) * (rate_hz / 40)
    mixed = normal(1, (len(acc), 3, 6), rng, acc) @ torch.cat([movement, change], dim=1)
    is_blank = gyro.abs().amax(dim=(1, 2), keepdim=True) == 0
    is_dropped = uniform(1, (len(acc), 1, 1), rng, acc).abs() < _GYRO_DROPOUT
    return torch.where(is_blank | is_dropped, mixed * _draw_gain(-1.5, 0.7, acc, rng), gyro)


def mirror(acc: Tensor, gyro: Tensor, rng: Generator) -> tuple[Tensor, Tensor]:
    """Move half of the windows to the other side of the body.

    Angular velocity is a pseudovector: reflecting the x axis changes the signs of its y and z.
    """
    signs = torch.where(_draw_half(acc, rng), acc.new_tensor([[-1.0], [1], [1]]), 1)
    return acc * signs, gyro * signs * signs[:, :1]


def add_sway(acc: Tensor, gyro: Tensor, rate_hz: float, rng: Generator) -> tuple[Tensor, Tensor]:
    """Let the device rock in time with the movement, as it does in a hand or a bag."""
    mixing = normal(0.15, (len(acc), 3, 3), rng, acc) * _draw_half(acc, rng)
    angles = mixing @ _smooth_movement(acc)
    rates = pad(angles[..., 2:] - angles[..., :-2], (1, 1)) * (rate_hz / 2)
    # The angles are small, so the rotation is taken to first order.
    return acc - _cross(angles, acc), gyro - _cross(angles, gyro) + rates


def add_turn(acc: Tensor, gyro: Tensor, rate_hz: float, rng: Generator) -> Tensor:
    """Add a change of heading of up to 200° to half of the windows.

    Without it, a network learns the turns on the landings as the mark of stairs.
    """
    shape, times_s = (len(acc), 1, 1), torch.arange(acc.shape[2]).to(acc) / rate_hz
    middle_s = times_s.mean() * (1 + uniform(1.25, shape, rng, acc))
    width_s = 0.5 + uniform(0.25, shape, rng, acc)
    peak = uniform(3.5, shape, rng, acc) * _draw_half(acc, rng) / (width_s * math.sqrt(math.tau))
    # The clamp keeps out denormal numbers, which are slow.
    rate = peak * (((times_s - middle_s) / width_s).square().clamp(max=40) / -2).exp()
    up = avg_pool1d(acc, 25, 1, 12)
    return gyro + up * (rate * (up.square().sum(dim=1, keepdim=True) + 1e-6).rsqrt())


def vary_sensor(signal: Tensor, rng: Generator) -> Tensor:
    """Vary the bandwidth, gain and noise of a (batch, 6, time) signal."""
    shape = (len(signal), 1, 1)
    smooth = avg_pool1d(signal, 3, 1, 1, count_include_pad=False)
    signal = signal.lerp(smooth, 0.25 + uniform(0.75, shape, rng, signal))
    level = uniform(1, shape, rng, signal).square() * signal.new_tensor(_NOISE)[:, None]
    noise = uniform(1, tuple(signal.shape), rng, signal)
    return torch.addcmul(signal * (1 + uniform(0.05, shape, rng, signal)), noise, level)


def _smooth_movement(acc: Tensor) -> Tensor:
    """Return the acceleration in g, without its mean and its jolts."""
    return avg_pool1d(acc - acc.mean(dim=2, keepdim=True), 9, 1, 4) / STANDARD_GRAVITY


def _draw_gain(low: float, high: float, like: Tensor, rng: Generator) -> Tensor:
    """Draw a factor for each window, whose logarithm is uniform from `low` to `high`."""
    return ((low + high) / 2 + uniform((high - low) / 2, (len(like), 1, 1), rng, like)).exp()


def _draw_half(like: Tensor, rng: Generator) -> Tensor:
    return uniform(1, (len(like), 1, 1), rng, like) < 0


def _cross(first: Tensor, second: Tensor) -> Tensor:
    """Return the cross product over axis 1, several times as fast as `torch.cross` on a CPU."""
    return (first * second.roll(-1, 1) - first.roll(-1, 1) * second).roll(-1, 1)
