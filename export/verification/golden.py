"""Makes the golden windows. They are generated, so that a bundle holds nobody's recording."""

import numpy as np
from numpy.typing import NDArray

from cstool.results.training import HEAD_NAMES
from cstool.runtime.golden import ExpectedOutputs, Golden
from cstool.runtime.model import Engine
from cstool.signals import STANDARD_GRAVITY, SignalSpec, kind_of, sensor_of

# Engines round differently from one processor to the next.
_TOLERANCES = {"fp32": 1e-3, "fp16": 0.02, "int8": 0.05}
_AMPLITUDES = (0, 0.25, 0.5, 1, 1, 2, 4, 100)
"""Multiples of the typical amplitude, from a device at rest to one at full scale."""
_TYPICAL_AMPLITUDES = {"acc": 3, "linear_acc": 3, "gyro": 1, "mag": 20, "emg": 20}


def generate_golden(spec: SignalSpec, calibration: NDArray[np.float32]) -> Golden:
    """Generate sine waves with noise. Only one amplitude per sensor comes from the recordings."""
    sensors = np.array([sensor_of(channel) for channel in spec.channels])
    movement = calibration.std(axis=1).mean(axis=0)
    typical = np.array([movement[sensors == sensor].mean() for sensor in sensors])
    windows = _generate_waves(spec, np.array(_AMPLITUDES)[:, None] * typical)
    rows = (tuple(float(f"{value:.4g}") for value in window.ravel()) for window in windows)
    return Golden(windows=tuple(rows), expected={})


def generate_windows(spec: SignalSpec, count: int) -> NDArray[np.float32]:
    """Generate (count, time, channels) windows from near rest to lively, without any recording."""
    typical = [_TYPICAL_AMPLITUDES[kind_of(channel)] for channel in spec.channels]
    return _generate_waves(spec, np.geomspace(0.02, 4, count)[:, None] * typical).astype(np.float32)


def _generate_waves(spec: SignalSpec, amplitudes: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return a window for each row of (windows, channels) amplitudes, with gravity in `acc`."""
    rng, count = np.random.default_rng(0), len(spec.channels)
    sensors = np.array([sensor_of(channel) for channel in spec.channels])
    phase = np.linspace(0, 2 * np.pi, spec.window)[:, None]
    windows = []
    for amplitude in amplitudes:
        waves = np.sin(phase * rng.uniform(1, 10, count) + rng.uniform(0, 2 * np.pi, count))
        signal = (waves + rng.normal(0, 0.3, waves.shape)) * rng.uniform(0.3, 1.7, count)
        down = rng.normal(size=count) * [kind_of(channel) == "acc" for channel in spec.channels]
        lengths = np.array([np.linalg.norm(down[sensors == sensor]) or 1 for sensor in sensors])
        windows.append(amplitude * signal + STANDARD_GRAVITY * down / lengths)
    return np.array(windows)


def record_expected_outputs(
    windows: NDArray[np.float32], engine: Engine, precision: str
) -> ExpectedOutputs:
    outputs = [engine.run(window[None]) for window in windows]

    def collect(name: str) -> tuple[tuple[float, ...], ...]:
        return tuple(tuple(float(str(value)) for value in output[name][0]) for output in outputs)

    return ExpectedOutputs(
        tolerance=_TOLERANCES[precision],
        probabilities=collect("probabilities"),
        embedding=collect("embedding"),
        heads={name: collect(name) for name in HEAD_NAMES if name in outputs[0]},
    )
