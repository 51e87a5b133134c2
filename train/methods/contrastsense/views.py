"""ContrastSense's six augmentations, which make the two views of a window in pretraining."""

from dataclasses import dataclass

import torch
from torch import Generator, Tensor

from cstool.signals import SignalSpec
from cstool.train.augment.draws import normal, uniform
from cstool.train.augment.motion import interpolate_at

_NOISE_SHARE = 0.01  # This is relative to each sensor's RMS. The authors' 0.05 suits their units.


def scale(windows: Tensor, rng: Generator) -> Tensor:
    return windows * (1 + uniform(0.1, (len(windows), 1, windows.shape[2]), rng, windows))


def rotate(windows: Tensor, rng: Generator) -> Tensor:
    """Apply a uniformly random rotation, the same for every sensor."""
    batch = len(windows)
    first, other = normal(1, (2, batch, 3), rng, windows)
    second = torch.cross(first, other, dim=1)
    frame = torch.stack([first, second, torch.cross(first, second, dim=1)], dim=1)
    rotation = torch.nn.functional.normalize(frame, dim=2)
    return (windows.reshape(batch, -1, 3) @ rotation).view_as(windows)


def negate(windows: Tensor, rng: Generator, signs: int) -> Tensor:
    """Draw `signs` random signs, and repeat them over the channels."""
    drawn = torch.where(uniform(1, (len(windows), 1, signs), rng, windows) < 0, -1.0, 1.0)
    return windows * drawn.repeat(1, 1, windows.shape[2] // signs)


def warp(windows: Tensor, rng: Generator) -> Tensor:
    """Stretch one part of each window evenly, and cut off the end that no longer fits."""
    batch, length, _ = windows.shape
    last = length - 1
    a, b, c = uniform(1, (3, batch, 1), rng, windows).abs()
    start = a * 0.95 * last
    end = start + (0.01 + 0.98 * b) * (last - start)
    new_end = end + c * (last - end)
    times = torch.arange(length).to(windows)
    delay = (new_end - end) * ((times - start) / (new_end - start)).clamp(0, 1)
    return interpolate_at(windows, times - delay)


@dataclass(frozen=True, kw_only=True)
class ViewAugmentation:
    """Applies the six augmentations in turn, each to its own random share of the windows."""

    spec: SignalSpec

    def __call__(self, windows: Tensor, rng: Generator) -> Tensor:
        def apply_to_share(share: float, changed: Tensor) -> Tensor:
            chosen = uniform(1, (len(windows), 1, 1), rng, windows).abs() < share
            return torch.where(chosen, changed, windows)

        spatial = self.spec.has_whole_sensors
        windows = apply_to_share(0.8, scale(windows, rng))
        if spatial:
            windows = apply_to_share(0.8, rotate(windows, rng))
        windows = apply_to_share(
            0.4, negate(windows, rng, 3 if spatial else len(self.spec.channels))
        )
        windows = apply_to_share(0.2, windows.flip(1))
        windows = apply_to_share(0.4, warp(windows, rng))
        sensors = windows.split_with_sizes([len(n) for n in self.spec.sensors.values()], dim=2)
        rms = torch.cat([s.square().mean().sqrt().expand(s.shape[2]) for s in sensors])
        return apply_to_share(
            0.8, windows + rms * normal(_NOISE_SHARE, tuple(windows.shape), rng, windows)
        )
