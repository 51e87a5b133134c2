"""Simulates slow, repeated movements, as in a gym, which the built-in models have no data of.

Without them, a network takes anything periodic and slower than a walk for climbing stairs.
"""

import math

import torch
from torch import Generator, Tensor
from torch.nn.functional import normalize

from cstool.signals import STANDARD_GRAVITY
from cstool.train.augment.draws import normal, uniform
from cstool.train.augment.motion import interpolate_at

_PERIODS_S = (1.1, 5.0)  # A stride takes about a second.
_MAX_ANGLE_RAD, _MAX_TRAVEL_M, _MAX_LIMB_M = 1.4, 0.35, 0.6  # The first two are to either side.


def simulate_exercises(count: int, length: int, rate_hz: float, rng: Generator) -> Tensor:
    """Return (count, length, 6) windows of `acc` and `gyro` on a limb that lifts and swings."""
    times_s = torch.arange(-1, length + 1, dtype=torch.float64)[:, None] / rate_hz
    up = times_s.new_tensor([0, 0, 1])

    def draw(most: float, least: float = 0) -> Tensor:
        return (most + least) / 2 + uniform((most - least) / 2, (count, 1, 1), rng, up)

    def draw_direction(bias: Tensor | float = 0) -> Tensor:
        return normalize(normal(1, (count, 1, 3), rng, up) + bias, dim=2)

    phase = math.tau * (times_s / draw(*map(math.log, _PERIODS_S)).exp() + draw(1))
    # The harmonic makes one direction the quicker, and the saturation adds pauses at the ends.
    wave = phase.sin() + draw(0.3) * (2 * phase + draw(math.tau)).sin() + draw(0.7, -0.7)
    progress = (draw(1.8, 0.6) * wave).tanh()
    axis, angle = draw_direction(), _MAX_ANGLE_RAD * draw(1).square() * progress
    position = _rotate(draw(_MAX_LIMB_M) * draw_direction(), axis, angle)
    position = position + draw(_MAX_TRAVEL_M) * draw_direction(3 * up) * progress
    world = position.diff(n=2, dim=1) * rate_hz**2 + STANDARD_GRAVITY * up
    acc = _rotate(world, axis, -angle[:, 1:-1])
    gyro = axis * (angle[:, 2:] - angle[:, :-2]) * (rate_hz / 2)
    # Muscles tremble in a band of frequencies, and more so in a larger movement.
    octaves = (torch.fft.rfftfreq(length, 1 / rate_hz)[:, None] / draw(3.2, 1.5).exp2()).log2()
    spectrum = torch.fft.rfft(normal(1, (count, length, 6), rng, up), dim=1)
    tremor = torch.fft.irfft(spectrum / (1 + octaves.square()), length, dim=1)
    effort = 1 + 0.4 * acc.std(dim=1, keepdim=True).norm(dim=2, keepdim=True)
    tremor *= draw(-0.4, -2.5).exp() * effort / tremor.std(dim=1, keepdim=True)
    return torch.cat([acc + tremor[..., :3], gyro + 0.25 * tremor[..., 3:]], dim=2).float()


def stretch_into_exercises(walks: Tensor, rng: Generator) -> Tensor:
    """Play (batch, time, 6) walks far too slowly for walking, but as strongly as before.

    They have the irregular shapes of real movement, which the simulation lacks.
    """
    speed = 0.35 + uniform(0.1, (len(walks), 1), rng, walks)
    stretched = interpolate_at(walks, speed * torch.arange(walks.shape[1]))
    return torch.cat([stretched[..., :3], 0.6 * stretched[..., 3:]], dim=2)


def _rotate(vector: Tensor, axis: Tensor, angle: Tensor) -> Tensor:
    """Apply Rodrigues' formula. Vectors lie along the last dimension."""
    along = axis * (axis * vector).sum(dim=2, keepdim=True)
    across: Tensor = torch.linalg.cross(axis, vector)
    return along + (vector - along) * angle.cos() + across * angle.sin()
