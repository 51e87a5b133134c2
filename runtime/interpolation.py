"""Resamples one sensor onto the model's time grid, with anti-aliasing if the sensor is faster.

Time is in sampling periods of the model, counted from a segment's origin, so frame k is at time k.
Each frame depends only on the samples near it and is summed in a fixed order, so it is
bit-identical however the stream is chunked.
"""

import numpy as np
from numpy.typing import NDArray

SNAP_TOLERANCE = 1 / 32
"""A sample this close to a frame is used unchanged, which allows for rounded timestamps."""
RATE_ESTIMATE_STEPS = 16
"""The number of intervals between samples over which the sensor's rate is estimated."""
DOWNSAMPLING_STEP = 0.9
"""With a mean interval below this, the sensor is faster than the model and needs anti-aliasing."""
FILTER_RADIUS = 4
"""The low-pass filter reaches this many periods back and ahead."""
OVERSAMPLING = 8
"""The number of bins per period over which the signal is averaged before it is filtered."""

CUTOFF = 0.42  # As a fraction of the model's rate: flat to 0.2, and 50 dB down from 0.65.
KAISER_BETA = 5.0
_BATCH_FRAMES = 4096  # Frames at a time, to stay within the processor's cache.


def _design_low_pass() -> NDArray[np.float64]:
    """Return the taps of a Kaiser-windowed sinc filter with a gain of 1 at 0 Hz."""
    bins = 2 * FILTER_RADIUS * OVERSAMPLING
    centres = (np.arange(bins) + 0.5) / OVERSAMPLING - FILTER_RADIUS
    taps: NDArray[np.float64] = np.sinc(2 * CUTOFF * centres) * np.kaiser(bins, KAISER_BETA)
    return taps / float(taps.sum())


TAPS = _design_low_pass()


def count_ready_frames(times: NDArray[np.float64], closed: bool) -> int:
    """Count the frames, from frame 0, that no sample after `times` can change."""
    covered = int(np.floor(times[-1] + SNAP_TOLERANCE)) + 1
    if closed:
        return covered
    if len(times) <= RATE_ESTIMATE_STEPS:
        return 0
    recent = np.arange(int(np.floor(times[-1])) - FILTER_RADIUS + 1, covered)
    waiting = recent[_needs_low_pass(times, recent)]
    return int(waiting[0]) if len(waiting) else covered


def count_unneeded_samples(times: NDArray[np.float64], next_frame: int) -> int:
    """Count the oldest samples that no frame from `next_frame` on depends on."""
    return max(
        int(np.searchsorted(times, next_frame - 2 * FILTER_RADIUS)) - RATE_ESTIMATE_STEPS - 1, 0
    )


def interpolate(
    times: NDArray[np.float64], values: NDArray[np.float32], start: int, stop: int
) -> NDArray[np.float32]:
    """Resample (samples, channels) values to the frames `start:stop`, as (frames, channels)."""
    result = np.empty((stop - start, values.shape[1]), dtype=np.float32)
    for first in range(start, stop, _BATCH_FRAMES):
        frames = np.arange(first, min(first + _BATCH_FRAMES, stop))
        block = result[first - start : first - start + len(frames)]
        low, high = np.searchsorted(times, [frames[0] - FILTER_RADIUS, frames[-1] + FILTER_RADIUS])
        near = slice(max(low - 1, 0), high + 1)
        fast = _needs_low_pass(times, frames)
        if not fast.all():
            block[:] = _resample_linearly(times[near], values[near], frames)
        if fast.any():
            block[fast] = _resample_filtered(times[near], values[near], frames)[fast]
    return result


def _needs_low_pass(times: NDArray[np.float64], frames: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Estimate the rate from the intervals before each frame, which adds no latency."""
    steps = min(RATE_ESTIMATE_STEPS, len(times) - 1)
    last = np.clip(np.searchsorted(times, frames - SNAP_TOLERANCE), steps, len(times) - 1)
    fast: NDArray[np.bool_] = times[last] - times[last - steps] < DOWNSAMPLING_STEP * steps
    return fast


def _interpolate_linearly(
    times: NDArray[np.float64], values: NDArray[np.float32], at: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Interpolate to (channels, len(at)), holding the first and last value beyond the ends."""
    return np.array([np.interp(at, times, channel) for channel in values.T])


def _resample_linearly(
    times: NDArray[np.float64], values: NDArray[np.float32], frames: NDArray[np.int64]
) -> NDArray[np.float64]:
    result = _interpolate_linearly(times, values, frames.astype(np.float64)).T
    nearest = np.minimum(np.searchsorted(times, frames - SNAP_TOLERANCE), len(times) - 1)
    on_grid = np.abs(times[nearest] - frames) <= SNAP_TOLERANCE
    result[on_grid] = values[nearest[on_grid]]
    return result


def _resample_filtered(
    times: NDArray[np.float64], values: NDArray[np.float32], frames: NDArray[np.int64]
) -> NDArray[np.float64]:
    """Average the linearly interpolated signal over small equal bins, then low-pass the bins.

    The averaging turns any rate and any jitter into one fixed rate, so one fixed filter is enough.
    """
    edges = (
        np.arange(
            (frames[0] - FILTER_RADIUS) * OVERSAMPLING,
            (frames[-1] + FILTER_RADIUS) * OVERSAMPLING + 1,
        )
        / OVERSAMPLING
    )
    inside = times[(times > edges[0]) & (times < edges[-1])]
    knots = np.sort(np.concatenate([edges, inside]), kind="stable")
    heights = _interpolate_linearly(times, values, knots)
    areas = (heights[:, 1:] + heights[:, :-1]) * (np.diff(knots) * (OVERSAMPLING / 2))
    bin_of_area = np.searchsorted(edges[:-1], knots[:-1], side="right") - 1
    bins = np.array([np.bincount(bin_of_area, weights=area) for area in areas])
    # (channels, bins) -> (phase within the period, periods, channels)
    bins = np.ascontiguousarray(bins.reshape(len(bins), -1, OVERSAMPLING).transpose(2, 1, 0))
    result = np.zeros((len(frames), values.shape[1]))
    for index, tap in enumerate(TAPS):
        period, phase = divmod(index, OVERSAMPLING)
        result += tap * bins[phase, period : period + len(frames)]
    return result
