"""Changes to a signal that a model meets outside the lab. They need no PyTorch."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from cstool.signals import SignalSpec, kind_of
from cstool.train.data.rotations import rotate, to_matrices

Array = NDArray[np.float32]
Perturbation = Callable[[Array], Array]
"""It changes (windows, time, channel) values, the same way each time."""

SPEEDS = {"slower": 0.8, "faster": 1.2}
"""These perturbations need the samples around a window, so `robustness` applies them itself."""

_TILT_DEG = 30
_SENSOR_RATE_SHARE = 0.4  # That is 20 Hz for the default IMU model.
_NOISE_SHARE = 0.1
_GAIN_ERRORS = {"imu": 0.1, "emg": 0.3}
_MIN_BAND = 5  # Fewer electrodes are not worn as a band.


def list_perturbations(spec: SignalSpec) -> dict[str, Perturbation]:
    """Return the perturbations that apply to this signal, by name."""
    found: dict[str, Perturbation] = {}
    if spec.modality == "emg":
        if len(spec.channels) >= _MIN_BAND:
            found["shifted band"] = shift_band
        if len(spec.channels) > 1:
            found["dead electrode"] = silence_electrode
    else:
        if spec.has_whole_sensors:
            found["flipped"] = partial(turn, axes=np.eye(3), degrees=180)
            found["turned"] = partial(turn, axes=np.eye(3), degrees=90)
            oblique = np.random.default_rng(0).normal(size=(17, 3))
            found["tilted"] = partial(turn, axes=oblique, degrees=_TILT_DEG)
        found["slower sensor"] = subsample
    found["noise"] = partial(add_noise, kinds=[kind_of(name) for name in spec.channels])
    found["gain error"] = partial(change_gain, error=_GAIN_ERRORS[spec.modality])
    return found


def turn(windows: Array, axes: NDArray[np.float64], degrees: float) -> Array:
    """Rotate each window about one of the (count, 3) axes in turn."""
    vectors = np.radians(degrees) * axes / np.linalg.norm(axes, axis=1, keepdims=True)
    return rotate(windows, to_matrices(vectors)[np.arange(len(windows)) % len(axes)])


def interpolate(frames: Array, times: NDArray[np.float64]) -> Array:
    """Interpolate (frames, channel) values linearly at fractional frame numbers of any shape."""
    before = np.minimum(times.astype(np.int64), len(frames) - 2)
    share = (times - before).astype(np.float32)[..., None]
    return np.asarray(frames[before] * (1 - share) + frames[before + 1] * share, np.float32)


def subsample(windows: Array) -> Array:
    """Sample more slowly, and interpolate back as the resampler does."""
    count, length, channels = windows.shape
    kept = max(round(length * _SENSOR_RATE_SHARE), 2)
    for before, after in ((length, kept), (kept, length)):
        times = before * np.arange(count, dtype=np.float64)[:, None] + np.linspace(
            0, before - 1, after
        )
        windows = interpolate(windows.reshape(-1, channels), times)
    return windows


def add_noise(windows: Array, kinds: list[str]) -> Array:
    """Add white noise, as a share of each kind of sensor's mean standard deviation in a window."""
    spreads, names = windows.std(axis=1).mean(axis=0), np.array(kinds)
    levels = _NOISE_SHARE * np.array([spreads[names == kind].mean() for kind in kinds])
    noise = levels * np.random.default_rng(0).normal(size=windows.shape)
    return np.asarray(windows + noise, np.float32)


def change_gain(windows: Array, error: float) -> Array:
    """Make every other window stronger by this share, and the rest weaker."""
    gains = 1 + error * (-1) ** np.arange(len(windows))
    return np.asarray(windows * gains[:, None, None], np.float32)


def shift_band(windows: Array) -> Array:
    """Turn the band by one electrode, in the two directions in turn."""
    return np.array([np.roll(window, (-1) ** n, axis=1) for n, window in enumerate(windows)])


def silence_electrode(windows: Array) -> Array:
    """Set one electrode of each window to zero, taking the electrodes in turn."""
    silenced, rows = windows.copy(), np.arange(len(windows))
    silenced[rows, :, rows % windows.shape[2]] = 0
    return silenced
