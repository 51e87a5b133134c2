"""Handcrafted features, for the classical baseline, the shift between domains and wrong labels."""

import numpy as np
from numpy.typing import NDArray

from cstool.signals import SignalSpec
from cstool.train.data.windowset import WindowSet

_BAND_EDGES = (0.005, 0.015, 0.025, 0.035, 0.05, 0.07, 0.1, 0.16, 0.25)  # Cycles per sample.
_BLOCK = 2048


def extract_features(windows: WindowSet) -> NDArray[np.float64]:
    """Return the (windows, features) handcrafted features for the windows' modality."""
    describe = _extract_emg_features if windows.spec.modality == "emg" else _extract_motion_features
    blocks = (slice(start, start + _BLOCK) for start in range(0, len(windows), _BLOCK))
    return np.concatenate(
        [describe(windows.values(block).astype(np.float64), windows.spec) for block in blocks]
    )


def _extract_motion_features(values: NDArray[np.float64], spec: SignalSpec) -> NDArray[np.float64]:
    """Compute statistics and band powers of each channel, and of each sensor's magnitude."""
    sizes = [
        np.linalg.norm(values[..., [spec.channels.index(n) for n in names]], axis=2, keepdims=True)
        for names in spec.sensors.values()
    ]
    signals = np.concatenate([values, *sizes], axis=2)
    power = np.abs(np.fft.rfft(signals, axis=1)) ** 2
    edges = np.unique(np.clip(np.round(np.multiply(_BAND_EDGES, spec.window)).astype(int), 1, None))
    bands = np.log(np.add.reduceat(power, edges, axis=1) + 1e-9)
    return np.hstack(
        [
            signals.mean(axis=1),
            signals.std(axis=1),
            *np.percentile(signals, [0, 25, 50, 75, 100], axis=1),
            np.abs(np.diff(signals, axis=1)).mean(axis=1),
            bands.reshape(len(values), -1),
        ]
    )


def _extract_emg_features(values: NDArray[np.float64], spec: SignalSpec) -> NDArray[np.float64]:
    """Compute Hudgins's time-domain features, and log waveform length centred over electrodes."""
    centred, steps = values - values.mean(axis=1, keepdims=True), np.diff(values, axis=1)
    length = np.abs(steps).mean(axis=1)
    log_length = np.log(length + 1e-12)
    return np.hstack(
        [
            np.abs(centred).mean(axis=1),
            length,
            (centred[:, 1:] * centred[:, :-1] < 0).sum(axis=1),
            (steps[:, 1:] * steps[:, :-1] < 0).sum(axis=1),
            log_length - log_length.mean(axis=1, keepdims=True),
        ]
    )
