"""Edge-case windows that recordings seldom hold, but that a device is sure to meet."""

import numpy as np
from numpy.typing import NDArray

from cstool.signals import SignalSpec, kind_of

_STILL_WINDOWS = 8
_FULL_SCALE = {"acc": 157.0, "linear_acc": 157.0, "gyro": 35.0}  # 16 g, and 2000 °/s.
_HEADROOM = 4  # Full scale for uncalibrated sensors, as a multiple of the largest value seen.


def make_still_windows(spec: SignalSpec, calibration: NDArray[np.float32]) -> NDArray[np.float32]:
    """Make windows of a device at rest: postures from the data, without motion or EMG activity."""
    rows = np.linspace(0, len(calibration) - 1, _STILL_WINDOWS).astype(int)
    moving = np.array([kind_of(name) in ("gyro", "linear_acc") for name in spec.channels])
    levels = np.where(moving, 0, calibration[rows].mean(axis=1, keepdims=True))
    return levels.repeat(spec.window, axis=1).astype(np.float32)


def make_full_scale_windows(
    spec: SignalSpec, calibration: NDArray[np.float32]
) -> NDArray[np.float32]:
    """Make windows with every channel saturated: high, low, alternating, and with random signs."""
    seen = _HEADROOM * float(np.abs(calibration).max())
    limits = np.array([_FULL_SCALE.get(kind_of(name), seen) for name in spec.channels])
    ones = np.ones((spec.window, len(limits)))
    swinging = ones * (-1) ** np.arange(spec.window)[:, None]
    random = np.random.default_rng(0).choice([-1, 1], (5, *ones.shape))
    return np.array([signs * limits for signs in (ones, -ones, swinging, *random)], np.float32)
