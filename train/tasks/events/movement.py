"""Generates everyday movement, so that a detector is quiet even if no background was recorded.

A clip is a random mixture of gait, irregular handling, reaching and knocks. For EMG it is rest with
long or faint contractions.
"""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from cstool.signals import STANDARD_GRAVITY, SignalSpec, kind_of, sensor_of
from cstool.train.tasks.events.locating import Array

Values = NDArray[np.float64]

CLIP_S = 12.0

_HARMONICS = 8


def generate_movement(spec: SignalSpec, clips: int, rng: Generator) -> Array:
    """Return (clips, time, channels). EMG has an amplitude of 1 at rest, and motion its units."""
    times = np.arange(round(CLIP_S * spec.rate_hz)) / spec.rate_hz
    if spec.modality == "emg":
        return _generate_emg(len(spec.channels), clips, times, rng).astype(np.float32)
    motion = np.zeros((clips, len(times), 6))  # Acceleration in g, and rotation in rad/s.
    for part, share in ((_gait, 0.4), (_handling, 0.5), (_reaching, 0.4), (_knocks, 0.15)):
        chosen = np.flatnonzero(rng.random(clips) < share)
        motion[chosen] += part(len(chosen), times, rng)
    linear, gyro = STANDARD_GRAVITY * motion[..., :3], motion[..., 3:]
    up = _follow_gravity(gyro, spec.rate_hz)
    sensors = {"acc": linear + STANDARD_GRAVITY * up, "linear_acc": linear, "gyro": gyro}
    sensors["mag"] = 45 * up  # The earth's field, in µT, turns as gravity does.
    columns = [
        sensors[kind_of(name)][..., "xyz".index(name.removeprefix(f"{sensor_of(name)}_"))]
        for name in spec.channels
    ]
    return np.stack(columns, axis=2).astype(np.float32)


def draw_log_uniform(low: float, high: float, shape: tuple[int, ...], rng: Generator) -> Values:
    return np.exp(rng.uniform(np.log(low), np.log(high), shape))


def _filter_noise(centre_hz: Values, channels: int, times: Values, rng: Generator) -> Values:
    """Return (clips, time, channels) noise of variance 1, around each (clips, 1, 1) frequency."""
    hz = np.maximum(np.fft.rfftfreq(len(times), times[1]), 1e-3)[:, None]
    shape = (len(centre_hz), len(hz), channels)
    gain = np.exp(-((np.log(hz / centre_hz) / rng.uniform(0.3, 1, centre_hz.shape)) ** 2) / 2)
    spectrum = gain * (rng.normal(size=shape) + 1j * rng.normal(size=shape))
    noise = np.fft.irfft(spectrum, len(times), axis=1)
    return np.asarray(noise / (noise.std(axis=(1, 2), keepdims=True) + 1e-12))


def _switch(clips: int, times: Values, rng: Generator) -> Values:
    """Return a (clips, time, 1) gain that starts and stops smoothly, or stays on."""
    slow = _filter_noise(draw_log_uniform(0.08, 0.4, (clips, 1, 1), rng), 1, times, rng)
    return np.clip(3 * slow + rng.uniform(-1, 6, (clips, 1, 1)), 0, 1)


def _gait(clips: int, times: Values, rng: Generator) -> Values:
    """Sum harmonics of a stride. Each step lifts the body, so even ones are mostly vertical."""
    wander = _filter_noise(np.full((clips, 1, 1), 0.4), 1, times, rng)
    stride_hz = rng.uniform(0.6, 1.6, (clips, 1, 1))
    phase = 2 * np.pi * times[1] * np.cumsum(stride_hz * (1 + 0.05 * wander), axis=1)
    orders = np.arange(1, _HARMONICS + 1)
    waves = np.concatenate([np.sin(phase * orders), np.cos(phase * orders)], axis=2)
    weights = np.tile(orders, 2)[:, None] ** -rng.uniform(0.3, 2, (clips, 1, 1))
    weights = weights * rng.normal(size=(clips, 2 * _HARMONICS, 6))
    weights[:, 1::_HARMONICS, 2:3] *= rng.uniform(1, 8, (clips, 1, 1))
    size = draw_log_uniform(0.03, 0.25, (clips, 1, 1), rng) * stride_hz**2
    weights[..., 3:] *= draw_log_uniform(1, 10, (clips, 1, 1), rng)
    uneven = 1 + 0.15 * _filter_noise(np.ones((clips, 1, 1)), 6, times, rng)
    return np.asarray(waves @ weights * size * uneven * _switch(clips, times, rng))


def _mix_axes(clips: int, rng: Generator) -> Values:
    """Return (clips, 6, 6) matrices that couple the axes, as the joints of an arm do."""
    matrix = rng.normal(size=(clips, 6, 6)) * draw_log_uniform(0.1, 1, (clips, 6, 1), rng)
    matrix[..., 3:] *= draw_log_uniform(1, 12, (clips, 1, 1), rng)
    return matrix


def _handling(clips: int, times: Values, rng: Generator) -> Values:
    centre_hz = draw_log_uniform(0.4, 7, (clips, 1, 1), rng)
    bursts = _filter_noise(draw_log_uniform(0.15, 1, (clips, 1, 1), rng), 1, times, rng)
    gain = np.exp(rng.uniform(0.2, 1, (clips, 1, 1)) * np.minimum(bursts, 2))
    noise = _filter_noise(centre_hz, 6, times, rng) @ _mix_axes(clips, rng)
    size = draw_log_uniform(0.01, 0.2, (clips, 1, 1), rng)
    return np.asarray(noise * gain * size * _switch(clips, times, rng))


def _reaching(clips: int, times: Values, rng: Generator) -> Values:
    """Sum minimum-jerk strokes, each of which moves and turns the device, as in picking it up."""
    strokes = (clips, 1, 10)
    duration_s = draw_log_uniform(0.45, 2, strokes, rng)
    done = np.clip((times[:, None] - rng.uniform(-1, times[-1], strokes)) / duration_s, 0, 1)
    used = rng.random(strokes) < rng.uniform(0.3, 1, (clips, 1, 1))
    speed = used * 30 * (done * (1 - done)) ** 2 / duration_s
    push = used * 60 * done * (1 - done) * (1 - 2 * done) / duration_s**2
    metres = rng.normal(0, 0.12, (clips, 10, 3)) * np.minimum(duration_s, 1).transpose(0, 2, 1)
    radians = rng.normal(0, 1, (clips, 10, 3)) * rng.uniform(0.1, 0.8, (clips, 10, 1))
    return np.concatenate([push @ metres / STANDARD_GRAVITY, speed @ radians], axis=2)


def _knocks(clips: int, times: Values, rng: Generator) -> Values:
    since_s = times[:, None] - rng.uniform(0, times[-1], (clips, 1, 6))
    decay = (since_s > 0) * np.exp(-np.minimum(np.abs(since_s), 1) / 0.06)
    gain = (decay * draw_log_uniform(0.05, 0.8, (clips, 1, 6), rng)).sum(axis=2, keepdims=True)
    return np.asarray(gain * _filter_noise(np.full((clips, 1, 1), 10.0), 6, times, rng))


def _follow_gravity(gyro: Values, rate_hz: float) -> Values:
    """Integrate the rotation, and return which way is up for a device that starts face up."""
    up, now = np.empty_like(gyro), np.tile([0.0, 0, 1], (len(gyro), 1))
    for frame in range(gyro.shape[1]):
        now = now - np.cross(gyro[:, frame], now) / rate_hz
        up[:, frame] = now = now / np.linalg.norm(now, axis=1, keepdims=True)
    return up


def _generate_emg(electrodes: int, clips: int, times: Values, rng: Generator) -> Values:
    slow = _filter_noise(draw_log_uniform(0.05, 0.3, (clips, 1, 1), rng), 3, times, rng)
    muscles = rng.gamma(1, 1, (clips, 3, electrodes)) * draw_log_uniform(0.1, 4, (clips, 1, 1), rng)
    amplitude = 1 + np.maximum(slow, 0) @ muscles
    return np.asarray(amplitude * rng.laplace(size=amplitude.shape))
