"""Shapes generated movement into an event, by gradient ascent on a detector's answer."""

import numpy as np
import torch
from numpy.typing import NDArray
from torch.nn.functional import cross_entropy, interpolate

from cstool.events import Detection
from cstool.train.models.network import Network
from cstool.train.tasks.events.sequences import IGNORED

_STEPS, _LEARNING_RATE = 60, 0.4
_KNOT_S = 0.1  # What changes no faster than this survives resampling.


def synthesise_event(
    network: Network, detection: Detection, frames: NDArray[np.floating]
) -> NDArray[np.float32]:
    """Change two windows of (time, channel) frames so that they hold one event of class 1."""
    spec, base = network.spec, torch.from_numpy(frames).float()
    count = max(round(len(base) / spec.rate_hz / _KNOT_S), 2)
    knots = torch.zeros(1, len(spec.channels), count, requires_grad=True)
    starts = torch.arange(0, len(base) - spec.window + 1, spec.hop)
    offsets = (starts - starts[len(starts) // 2]).abs()
    targets = torch.where(offsets > 3 * detection.wait, 0, IGNORED)
    targets[offsets <= detection.wait] = 1
    weights = torch.ones(len(detection.durations)).index_fill(0, torch.tensor(0), 0.1)
    optimiser = torch.optim.Adam([knots], _LEARNING_RATE)
    for _ in range(_STEPS):
        change = interpolate(knots, len(base), mode="linear")[0].T
        signal = base * change.exp() if spec.modality == "emg" else base + 4 * base.std(0) * change
        logits = network(signal[starts[:, None] + torch.arange(spec.window)])
        loss = cross_entropy(logits, targets, weights, ignore_index=IGNORED)
        (knots.grad,) = torch.autograd.grad(loss, knots)
        optimiser.step()
    return signal.detach().numpy()
