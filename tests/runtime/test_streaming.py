"""Streaming equals batch evaluation, bit for bit, however the samples are chunked."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import synthetic
from cstool import CstoolError
from cstool.recording import Recording, Track
from cstool.runtime import Recognizer, sensor_buffer
from cstool.runtime.resampler import Resampler
from cstool.runtime.windows import resample_recording
from cstool.signals import SignalSpec
from cstool.train.data.windowset import cut_windows
from cstool.train.evaluation.scoring import predict_probabilities
from synthetic import IMU_SPEC, level_model

RATES = st.sampled_from([20, 47, 50, 55, 56, 100, 400])
FAULTS = st.lists(st.sampled_from(["gap", "nan", "late", "packets", "reset", "wild"]), max_size=4)


def make_faulty_track(channel, rate_hz, jitter, faults, rng):
    count = 4 * rate_hz
    times = (np.arange(count) + rng.uniform(-jitter, jitter, count)) / rate_hz
    values = rng.uniform(0, 1, (count, 1))
    for fault in faults:
        at = rng.integers(count)
        if fault == "gap":
            times[at:] += rng.uniform(0.1, 0.5)
        elif fault == "nan":
            values[at : at + rng.integers(1, 30)] = np.nan
        elif fault == "late":
            times[at : at + rng.integers(1, 6)] -= rng.uniform(0, 0.25)
        elif fault == "packets":
            times[at : at + 30] = times[at : at + 30 : 3].repeat(3)[: len(times[at : at + 30])]
        elif fault == "reset":
            times[at:] -= times[at]
        else:
            times[at] = rng.choice([-1e8, 1e8])
    stamps = synthetic.nanoseconds(times)
    return Track(channels=(channel,), timestamps_ns=stamps, values=np.float32(values))


def stream(recognizer, tracks, largest, rng, offset_ns=0):
    """Push chunks of random size, from sensors in random order."""
    sent, predictions = dict.fromkeys(tracks, 0), []
    while waiting := [name for name in tracks if sent[name] < len(tracks[name].values)]:
        name = waiting[rng.integers(len(waiting))]
        rows = slice(sent[name], sent[name] + rng.integers(largest + 1))
        stamps, values = tracks[name].timestamps_ns[rows] + offset_ns, tracks[name].values[rows]
        predictions += recognizer.push(name, stamps, values)
        sent[name] = rows.stop
    return predictions + recognizer.flush()


@pytest.mark.slow
@settings(max_examples=200)
@given(
    sensors=st.lists(st.tuples(RATES, st.sampled_from([0, 0.4]), FAULTS), min_size=1, max_size=3),
    window=st.integers(2, 40),
    hop=st.integers(1, 50),
    largest=st.sampled_from([1, 3, 20, 500]),
    offset_ns=st.sampled_from([0, 1_700_000_000_123_456_789, -(10**15)]),
    seed=st.integers(0, 2**32),
)
@example(sensors=[(100, 0.4, []), (47, 0.4, [])], window=40, hop=10, largest=1, offset_ns=0, seed=0)
def test_any_chunking_gives_the_windows_of_training(sensors, window, hop, largest, offset_ns, seed):
    rng, names = np.random.default_rng(seed), ("acc", "gyro", "mag")[: len(sensors)]
    spec = SignalSpec(channels=tuple(f"{n}_x" for n in names), rate_hz=50, window=window, hop=hop)
    tracks = {n: make_faulty_track(f"{n}_x", *s, rng) for n, s in zip(names, sensors, strict=True)}
    whole, model = Recording(source="faulty", tracks=tracks), level_model(spec)
    streamed = stream(Recognizer(model, smoothing_s=0.3), tracks, largest, rng, offset_ns)
    if not resample_recording(whole, spec):
        assert streamed == []
        assert any(faults for _, _, faults in sensors)
        return
    np.testing.assert_array_equal(model.engine.windows, cut_windows([whole], spec, []).values())
    assert np.isfinite(model.engine.windows).all()
    assert streamed == [
        replace(p, start_ns=p.start_ns + offset_ns, end_ns=p.end_ns + offset_ns)
        for p in Recognizer(level_model(spec), smoothing_s=0.3).predict(whole)
    ]


@pytest.mark.parametrize("name", ["model.int8.tflite", "model.fp32.onnx"])
@settings(max_examples=10)
@given(rate_hz=RATES, largest=st.sampled_from([2, 50, 5000]), seed=st.integers(0, 2**32))
def test_a_real_engine_streams_the_probabilities_that_evaluation_scores(
    imu, name, rate_hz, largest, seed
):
    recognizer = Recognizer.load(imu.bundle / name)
    whole = synthetic.recording(*synthetic.motion("walk", 9, rate_hz, seed))
    streamed = stream(recognizer, whole.tracks, largest, np.random.default_rng(seed))
    scored = predict_probabilities(recognizer.model.engine, cut_windows([whole], IMU_SPEC, []))
    np.testing.assert_array_equal([p.raw_probabilities for p in streamed], scored)


@pytest.mark.slow
@given(
    st.lists(
        st.tuples(
            st.sampled_from(["acc", "gyro"]),
            st.lists(
                st.tuples(
                    st.integers(-(2**63), 2**63 - 1) | st.integers(0, 30).map(lambda k: k * 10**7),
                    st.floats(),
                )
            ),
        )
    )
)
def test_hostile_samples_neither_crash_nor_spoil_what_follows_a_flush(pushes):
    spec = SignalSpec(channels=("acc_x", "gyro_x"), rate_hz=50, window=2, hop=1)
    recognizer = Recognizer(level_model(spec))
    for sensor, samples in pushes:
        recognizer.push(sensor, [t for t, _ in samples], [value for _, value in samples])
    recognizer.flush()
    assert np.isfinite(recognizer.model.engine.windows).all()
    recognizer.push("acc", np.arange(20) * 20_000_000, np.ones(20))
    found = recognizer.push("gyro", np.arange(20) * 20_000_000, np.ones(20))
    assert [p.label for p in found] == ["high"] * 19


def measure_hourly_memory(recognizer, sensors, hours, rate_hz):
    minute_ns, values = np.arange(60 * rate_hz) * (10**9 // rate_hz), np.ones((60 * rate_hz, 3))
    used, count = [], 0
    tracemalloc.start()
    try:
        for minute in range(60 * hours):
            for sensor in sensors:
                count += len(recognizer.push(sensor, minute_ns + minute * 60 * 10**9, values))
            if minute % 60 == 59:
                used.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    return used, count


@pytest.mark.slow
def test_memory_is_constant_over_24_hours():
    recognizer = Recognizer(level_model(keep=False), hop=600)
    used, count = measure_hourly_memory(recognizer, ["acc", "gyro"], 24, 60)
    assert count + len(recognizer.flush()) == 24 * 3600 // 12
    assert max(used) < used[0] + 100_000


def test_memory_is_bounded_while_one_sensor_is_silent_and_the_stream_resumes():
    recognizer = Recognizer(level_model(keep=False))
    used, count = measure_hourly_memory(recognizer, ["acc"], 4, 100)
    assert count == 0
    assert max(used) < 2_000_000
    assert recognizer.irregularities["unmatched"] > 4 * 360_000 - 2 * sensor_buffer.MAX_BACKLOG
    last_ns = (4 * 3600 - 10) * 10**9 + np.arange(250) * 20_000_000
    assert len(recognizer.push("gyro", last_ns, np.ones((250, 3)))) == 2


def test_a_very_fast_sensor_is_not_mistaken_for_a_backlog():
    spec = replace(IMU_SPEC, channels=("acc_x",))
    recognizer, stamps = Recognizer(level_model(spec)), np.arange(110_000) * 40_000
    found = [p for part in np.split(stamps, 110) for p in recognizer.push("acc", part, [1] * 1000)]
    assert len(found) == 1


def test_a_stuck_clock_holds_few_samples():
    recognizer = Recognizer(level_model(replace(IMU_SPEC, channels=("acc_x",))))
    recognizer.push("acc", np.zeros(1000, dtype=int), np.arange(1000))
    assert recognizer.irregularities["repeated"] == 1000 - sensor_buffer.MAX_SHARED_TIMESTAMP


def test_a_recording_without_a_window_says_why():
    times, values = synthetic.motion("walk", seconds=10)
    holes = values.copy()
    holes[150:170] = holes[320:340] = np.nan
    for bad, message in [
        ((times[:199], values[:199]), "lasts 3.96 s, shorter than one window"),
        ((times * 1000, values), "20 s apart.*time is in seconds"),
        ((times, holes), "no unbroken stretch"),
        ((times, values * [1, 1, 1, 1, np.nan, 1]), "no complete gyro sample"),
    ]:
        with pytest.raises(CstoolError, match=message):
            Recognizer(level_model()).predict(synthetic.recording(*bad))


@pytest.mark.parametrize("chunk", [7, 10_000])
@pytest.mark.parametrize("order", [1, -1])
def test_predictions_resume_when_the_second_sensors_clock_resets_too(chunk, order):
    spec = SignalSpec(channels=("acc_x", "gyro_x"), rate_hz=50, window=50, hop=50)
    resampler, frames, rows = Resampler(spec), [], np.arange(1000)
    for start in range(0, 1000, chunk):
        for sensor, reset in (("acc", 400), ("gyro", 600))[::order]:
            own = rows[start : start + chunk]
            stamps = 20_000_000 * (own + 10_000 * (own < reset))
            frames += resampler.push(sensor, stamps, np.float32(own[:, None]))
    values = np.concatenate([piece.values for piece in frames + resampler.flush()])
    expected = np.r_[0:400, 600:1000]
    np.testing.assert_allclose(values, np.c_[expected, expected], atol=1e-3)
