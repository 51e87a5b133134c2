"""The input scaling that the convolutional and recurrent motion networks share."""

import torch
from torch import Tensor

from cstool.signals import SignalSpec
from cstool.train.models.network import Network

_RANGE_IN_RMS = 5.0


class ScaledNetwork(Network):
    gain: Tensor

    def __init__(self, spec: SignalSpec) -> None:
        super().__init__(spec)
        self.register_buffer("gain", torch.ones(len(spec.channels)))

    def fit_scaling(self, windows: Tensor) -> None:
        """Fit one gain for each sensor, not for each axis, so that directions are preserved."""
        for names in self.spec.sensors.values():
            columns = [self.spec.channels.index(name) for name in names]
            rms = float(windows[..., columns].square().mean().sqrt())
            self.gain[columns] = 1 / (_RANGE_IN_RMS * rms) if rms > 0 else 1.0

    def scaled(self, windows: Tensor) -> Tensor:
        """Scale and clip the input. Clipping gives int8 a range that no impact can stretch."""
        return (windows * self.gain).clamp(-1, 1)

    def planes(self, windows: Tensor) -> Tensor:
        """Return the scaled input as (batch, channel, 1, time), still channels-last in memory."""
        return self.scaled(windows).unsqueeze(1).permute(0, 3, 1, 2)
