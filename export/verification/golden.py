"""Makes the golden windows. They are generated, so that a bundle holds nobody's recording."""

import numpy as np
from numpy.typing import NDArray

from cstool.card import HEAD_NAMES
from cstool.runtime.golden import ExpectedOutputs, Golden
from cstool.runtime.model import Engine
from cstool.signals import STANDARD_GRAVITY, SignalSpec, kind_of, sensor_of

# Engines round differently from one processor to the next.
_TOLERANCES = {"fp32": 1e-4, "fp16": 0.02, "int8": 0.05}
_AMPLITUDES = (0, 0.25, 0.5, 1, 1, 2, 4, 100)
"""Multiples of the typical amplitude, from a device at rest to one at full scale."""


def generate_golden(spec: SignalSpec, calibration: NDArray[np.float32]) -> Golden:
    """Generate sine waves with noise. Only one amplitude per sensor comes from the recordings."""
    rng, count = np.random.default_rng(0), len(spec.channels)
    sensors = np.array([sensor_of(channel) for channel in spec.channels])
    movement = calibration.std(axis=1).mean(axis=0)
    typical = np.array([movement[sensors == sensor].mean() for sensor in sensors])
    phase = np.linspace(0, 2 * np.pi, spec.window)[:, None]
    windows = []
    for amplitude in _AMPLITUDES:
        waves = np.sin(phase * rng.uniform(1, 10, count) + rng.uniform(0, 2 * np.pi, count))
        signal = (waves + rng.normal(0, 0.3, waves.shape)) * rng.uniform(0.3, 1.7, count)
        down = rng.normal(size=count) * [kind_of(channel) == "acc" for channel in spec.channels]
        lengths = np.array([np.linalg.norm(down[sensors == sensor]) or 1 for sensor in sensors])
        gravity = STANDARD_GRAVITY * down / lengths
        window = amplitude * typical * signal + gravity
        windows.append(tuple(float(f"{value:.4g}") for value in window.ravel()))
    return Golden(windows=tuple(windows), expected={})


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
