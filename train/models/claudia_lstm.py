"""CLAUDIA's network: an LSTM over the resampled window, joined with handcrafted features."""

import itertools

import numpy as np
import torch
from scipy.linalg import block_diag
from torch import Tensor, nn

from cstool.errors import CstoolError
from cstool.signals import SignalSpec
from cstool.train.models.network import LEAK
from cstool.train.models.scaled import ScaledNetwork

_STEPS = 50
_UNITS = 32  # In each direction.
_HIDDEN = 512
_MAX_WINDOW = 1024  # The Fourier transforms are matrices.
_BAND_EDGES = (0, 0.02, 0.04, 0.06, 0.09, 0.13, 0.2, 0.3, 0.5)  # Cycles per sample.
_FLOOR = 1e-5  # This is added to each power of the scaled signal before its logarithm.
_RANGE_IN_SD = 5.0


class HandcraftedFeatures(nn.Module):
    """Computes the mean, extremes, powers and band powers of each channel and sensor magnitude.

    It also gives the correlations between a sensor's neighbouring channels.
    """

    to_sensors: Tensor
    waves: Tensor
    to_bands: Tensor
    to_next: Tensor

    def __init__(self, spec: SignalSpec) -> None:
        super().__init__()
        self.greatest = nn.MaxPool2d((1, spec.window))
        members = [[name in own for own in spec.sensors.values()] for name in spec.channels]
        following = block_diag(*(np.roll(np.eye(len(n)), 1, 0) for n in spec.sensors.values()))
        cycles = np.arange(1, spec.window // 2 + 1)
        angles = 2 * np.pi * np.arange(spec.window)[:, None] * cycles / spec.window
        bands = [
            np.tile((low < cycles / spec.window) & (cycles / spec.window <= high), 2)
            for low, high in itertools.pairwise(_BAND_EDGES)
        ]
        for name, values in {
            "to_sensors": np.array(members),
            "waves": np.hstack([np.cos(angles), np.sin(angles)]) / spec.window,
            "to_bands": np.array([band for band in bands if band.any()]).T,
            "to_next": following,
        }.items():
            matrix = torch.tensor(values, dtype=torch.float32).contiguous()
            self.register_buffer(name, matrix, persistent=False)

    def forward(self, scaled: Tensor) -> Tensor:
        """Map (batch, time, channel) to (batch, features)."""
        sizes = ((scaled * scaled) @ self.to_sensors + _FLOOR).sqrt()
        signals = torch.cat([scaled, sizes], dim=2)
        level = signals.mean(dim=1, keepdim=True)
        deviation, steps = signals - level, signals[:, 1:] - signals[:, :-1]
        power = (deviation * deviation).mean(dim=1) + _FLOOR
        spectrum = deviation.mT @ self.waves
        own, spread = deviation[..., : scaled.shape[2]], power[:, : scaled.shape[2]].sqrt()
        extremes = self.greatest(torch.cat([signals, signals * -1], dim=2).mT.unsqueeze(2))
        parts = [
            level,
            extremes,
            power.log(),
            ((steps * steps).mean(dim=1) + _FLOOR).log(),
            ((spectrum * spectrum) @ self.to_bands + _FLOOR).log(),
            (own * (own @ self.to_next)).mean(dim=1) / (spread * (spread @ self.to_next)),
        ]
        return torch.cat([part.flatten(1) for part in parts], dim=1)


class ClaudiaLstm(ScaledNetwork):
    """Without `recurrent`, it is the paper's ablation on the features alone."""

    centre: Tensor
    feature_gain: Tensor
    to_steps: Tensor
    learning_rate = 2e-3

    def __init__(self, spec: SignalSpec, classes: int, *, recurrent: bool) -> None:
        super().__init__(spec)
        if not 4 <= spec.window <= _MAX_WINDOW:
            raise CstoolError(
                f"CLAUDIA's network takes 4 to {_MAX_WINDOW} samples, not {spec}.",
                "Use another --window, or leave out --model.",
            )
        self.handcrafted, self.lstm = HandcraftedFeatures(spec), None
        size = self.handcrafted(torch.zeros(1, spec.window, len(spec.channels))).shape[1]
        self.register_buffer("centre", torch.zeros(size))
        self.register_buffer("feature_gain", torch.ones(size))
        if recurrent:
            from scipy.signal import resample  # Slow to import, and no other model needs it.

            fourier = resample(np.eye(spec.window), min(_STEPS, spec.window)).T
            self.register_buffer("to_steps", torch.tensor(fourier).float(), persistent=False)
            self.lstm = nn.LSTM(
                len(spec.channels), _UNITS, 2, batch_first=True, dropout=0.05, bidirectional=True
            )
            size += 2 * _UNITS
        self.classifier = nn.Sequential(nn.Linear(size, _HIDDEN), nn.LeakyReLU(LEAK))
        self.head = nn.Linear(_HIDDEN, classes)

    def fit_scaling(self, windows: Tensor) -> None:
        super().fit_scaling(windows)
        features = self.handcrafted(self.scaled(windows))
        self.centre.copy_(features.mean(dim=0))
        self.feature_gain.copy_(1 / features.std(dim=0, correction=0).clamp(min=0.02))

    def encode(self, windows: Tensor) -> Tensor:
        scaled = self.scaled(windows)
        features: Tensor = (self.handcrafted(scaled) - self.centre) * self.feature_gain
        features = features.clamp(-_RANGE_IN_SD, _RANGE_IN_SD)
        if self.lstm is None:
            return features
        states, _ = self.lstm((scaled.mT @ self.to_steps).mT * _RANGE_IN_SD)
        return torch.cat([states[:, -1], features], dim=1)
