from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from cstool.recording import Recording, Track
from cstool.runtime.windows import resample_recording
from cstool.signals import SignalSpec
from synthetic import IMU, IMU_SPEC, motion, nanoseconds, recording

ONE = SignalSpec(channels=("acc_x",), rate_hz=50, window=10, hop=5)


def resample(times, values, spec=ONE):
    values = np.reshape(np.float64(values), (len(times), -1))
    return resample_recording(recording(times, values, spec.channels), spec)


def make_jittered_times(rate_hz, seconds, seed):
    steps = np.arange(round(rate_hz * seconds))
    return (steps + np.random.default_rng(seed).uniform(-0.3, 0.3, len(steps))) / rate_hz


def smooth(times):
    return np.sin(2 * np.pi * times[:, None] * [0.7, 1.3, 2.0] + [0, 1, 2])


def test_a_stream_on_the_grid_passes_through_unchanged():
    times, values = motion("run", seconds=4)
    (segment,) = resample(times, values, IMU_SPEC)
    np.testing.assert_array_equal(segment.values, np.float32(values))


@pytest.mark.parametrize("rate_hz", [30, 52, 60])
def test_so_does_one_whose_times_were_rounded_to_milliseconds(rate_hz):
    values = np.random.default_rng(0).normal(size=200)
    spec = replace(ONE, rate_hz=rate_hz, window=200)
    (segment,) = resample(np.round(np.arange(200) / rate_hz, 3), values, spec)
    np.testing.assert_array_equal(segment.values[:, 0], np.float32(values))


@pytest.mark.parametrize(("acc_hz", "gyro_hz"), [(47, 50), (50, 400), (100, 47), (55.5, 104)])
def test_sensors_with_their_own_jittered_clocks_give_the_true_signal(acc_hz, gyro_hz):
    clocks = {
        "acc": make_jittered_times(acc_hz, 6, 1),
        "gyro": 0.013 + make_jittered_times(gyro_hz, 6, 2),
    }
    tracks = {
        sensor: Track(channels=names, timestamps_ns=nanoseconds(t), values=np.float32(smooth(t)))
        for (sensor, t), names in zip(clocks.items(), (IMU[:3], IMU[3:]), strict=True)
    }
    (segment,) = resample_recording(Recording(source="two", tracks=tracks), IMU_SPEC)
    truth = smooth(segment.origin_ns / 1e9 + np.arange(len(segment.values)) / 50)
    assert len(truth) > 295
    assert np.abs(segment.values - np.hstack([truth, truth]))[2:-2].max() < 0.025


@pytest.mark.parametrize(
    ("rate_hz", "tone_hz"), [(100, 33), (100, 45), (400, 60), (400, 190), (2000, 399), (2000, 810)]
)
def test_what_the_models_rate_cannot_hold_is_removed_and_not_folded_down(rate_hz, tone_hz):
    times = np.arange(4 * rate_hz) / rate_hz
    (segment,) = resample(times, np.sin(2 * np.pi * tone_hz * times + 1))
    assert np.abs(segment.values[5:-5]).max() < 0.01


def test_downsampling_agrees_with_scipy_in_the_band_of_human_movement():
    times = np.arange(4000) / 400
    values = sum(np.sin(2 * np.pi * hz * times + hz) for hz in (0.5, 3, 7, 10, 70))
    (segment,) = resample(times, values)
    expected = signal.resample_poly(values, 1, 8)
    np.testing.assert_allclose(segment.values[10:-10, 0], expected[10:-10], atol=0.02)


def test_gravity_survives_the_filter_to_the_last_frame():
    (segment,) = resample(np.arange(400) / 100, np.full(400, 9.81))
    np.testing.assert_allclose(segment.values, np.full((200, 1), 9.81), rtol=1e-6)


def test_a_gap_is_never_bridged():
    times = np.r_[np.arange(60), 81 + np.arange(60)] / 100
    first, second = resample(times, np.repeat([1, 5], 60))
    np.testing.assert_allclose(first.values, 1, rtol=1e-6)
    np.testing.assert_allclose(second.values, 5, rtol=1e-6)
    assert (first.origin_ns, second.origin_ns) == (0, 810_000_000)


def test_a_gap_in_one_sensor_breaks_the_segment_for_both():
    times, values = motion("walk", seconds=10)
    values[210:240, 3:] = np.nan
    first, second = resample(times, values, IMU_SPEC)
    np.testing.assert_array_equal(first.values, np.float32(values[:210]))
    np.testing.assert_array_equal(second.values, np.float32(values[240:]))


@pytest.mark.parametrize("bad", [np.nan, np.inf, -1e30])
def test_a_few_invalid_samples_are_interpolated(bad):
    values = np.arange(30.0)
    values[10:13] = bad
    (segment,) = resample(np.arange(30) / 50, values)
    np.testing.assert_allclose(segment.values[:, 0], np.arange(30), atol=1e-5)


def test_late_and_repeated_samples_are_dropped():
    order = np.r_[0:20, 15, 16, 19, 20:25, 24, 25:30]
    values = np.float64(order)
    values[20:22] = 99
    (segment,) = resample(order / 50, values)
    np.testing.assert_array_equal(segment.values[:, 0], np.arange(30))


def test_samples_that_share_a_packets_timestamp_are_spread_out():
    (segment,) = resample(np.arange(31) // 3 * 3 / 50, np.arange(31))
    np.testing.assert_array_equal(segment.values[:, 0], np.arange(31))


def test_a_clock_that_starts_again_starts_a_new_segment():
    (times, walk), (_, run) = motion("walk", seconds=5), motion("run", seconds=5)
    first, second = resample(np.r_[times, times], np.r_[walk, run], IMU_SPEC)
    np.testing.assert_array_equal(first.values, np.float32(walk))
    np.testing.assert_array_equal(second.values, np.float32(run))


@pytest.mark.parametrize("wild_ns", [10**17, -(10**17), 0])
def test_one_wild_timestamp_in_one_sensor_costs_one_break_and_no_more(wild_ns):
    times, values = motion("walk", seconds=10)
    tracks = dict(recording(times, values).tracks)
    stamps = tracks["acc"].timestamps_ns.copy()
    stamps[250] = wild_ns
    tracks["acc"] = replace(tracks["acc"], timestamps_ns=stamps)
    first, second = resample_recording(Recording(source="wild", tracks=tracks), IMU_SPEC)
    np.testing.assert_array_equal(first.values, np.float32(values[:250]))
    np.testing.assert_array_equal(second.values, np.float32(values[251:]))
