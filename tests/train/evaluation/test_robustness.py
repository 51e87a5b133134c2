import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import synthetic
from cstool.recordings import Dataset
from cstool.results.robustness import find_weaknesses
from cstool.scores import Scores
from cstool.train import TrainSettings, train
from cstool.train.data.perturbations import list_perturbations
from cstool.train.data.windowset import cut_windows
from cstool.train.evaluation.robustness import change_speed, measure_robustness
from synthetic import EMG_SPEC, IMU_SPEC

GOOD = Scores.count("ab", [0, 1] * 5, [0, 1] * 5, ["ann"] * 10)


def face_up_or_down():
    """Two classes that differ only in the sign of gravity."""
    recordings = []
    for seed, user in enumerate(("ann", "bo", "cy")):
        times, values = synthetic.motion("still", seed=seed)
        for label, signs in (("down", [1, -1, -1] * 2), ("up", 1)):
            recordings.append(synthetic.recording(times, values * signs, user=user, label=label))
    return Dataset(source="generated", layout="folder", recordings=tuple(recordings))


@pytest.mark.parametrize(("name", "degrees"), [("flipped", 180), ("turned", 90), ("tilted", 30)])
def test_a_rotation_has_its_angle_and_turns_both_sensors_alike(name, degrees):
    windows = np.tile(np.eye(3, dtype=np.float32), (20, 1, 2))
    acc, gyro = np.split(list_perturbations(IMU_SPEC)[name](windows), 2, axis=2)
    np.testing.assert_array_equal(acc, gyro)
    np.testing.assert_allclose(np.linalg.det(acc), 1, atol=1e-5)
    traces = np.trace(acc, axis1=1, axis2=2)
    np.testing.assert_allclose(traces, 1 + 2 * np.cos(np.radians(degrees)), atol=1e-5)


def test_a_slower_sensor_keeps_a_gait_and_loses_a_vibration():
    waves = np.sin(2 * np.pi * np.arange(200)[:, None] / 50 * [1, 21]).astype(np.float32)
    (found,) = list_perturbations(IMU_SPEC)["slower sensor"](waves[None])
    np.testing.assert_allclose(found[:, 0], waves[:, 0], atol=0.03)
    assert abs(np.corrcoef(found[:, 1], waves[:, 1])[0, 1]) < 0.3


def test_the_band_shifts_both_ways_and_each_electrode_dies_in_turn():
    changes, windows = list_perturbations(EMG_SPEC), np.tile(np.arange(1.0, 9), (8, 52, 1))
    assert changes["shifted band"](windows)[:2, 0, 0].tolist() == [8, 2]
    assert np.array_equal(changes["dead electrode"](windows)[:, 0] == 0, np.eye(8))


@pytest.mark.parametrize("speed", [0.8, 1.2])
def test_another_speed_stays_within_its_own_recording(speed):
    ramps = [
        synthetic.recording(np.arange(n) / 50, np.tile(start + np.arange(n)[:, None], 6), label="a")
        for start, n in ((0, 400), (1000, 200), (2000, 300))
    ]
    windows = cut_windows(ramps, IMU_SPEC, ["a"])
    found = change_speed(windows, np.arange(len(windows)), speed)[..., 0]
    assert np.array_equal(found // 1000, np.tile(windows.recordings[:, None], 200))
    np.testing.assert_allclose(np.diff(found[windows.recordings != 1]), speed, atol=1e-3)


def test_a_rule_that_reads_one_axis_fails_only_when_that_axis_moves():
    dataset = face_up_or_down()
    windows = cut_windows(dataset.recordings, IMU_SPEC, dataset.labels)
    found = measure_robustness(lambda w: w[:, :, 1].mean(1)[:, None] * [-1, 1], windows, "du")
    assert {name for name, f1 in found.items() if f1 < 1} == {"flipped", "turned"}
    assert found["flipped"] == pytest.approx(1 / 3, abs=0.05)


def test_only_a_large_and_unexpected_drop_is_a_weakness():
    table = {"as recorded": 0.9, "flipped": 0.4, "noise": 0.8, "slower": 0.7, "faster": 0.6}
    flipped, pace = find_weaknesses(GOOD, table, "any")
    assert "from 0.90 to 0.40 (flipped)" in flipped
    assert "0.70 (slower), 0.60 (faster). Add recordings at other speeds." in pace
    assert find_weaknesses(GOOD, table, "fixed") == [pace]
    assert find_weaknesses(GOOD, {}, None) == []


@pytest.mark.slow
@pytest.mark.parametrize("model", [None, "imu-cnn"])
def test_classes_that_differ_only_in_orientation_need_a_fixed_mount(model, caplog):
    settings = TrainSettings(steps=40, model=model)
    run = train(face_up_or_down(), "run", settings, show_progress=False)
    if model is None:  # The other learns flips from augmentation, so its guess may be lucky.
        assert "near chance" in caplog.text
        assert "--mount fixed" in caplog.text
    assert run.training.robustness["flipped"] < 0.8
    caplog.clear()
    run = train(face_up_or_down(), "run", replace(settings, mount="fixed"), show_progress=False)
    assert run.training.scores.macro_f1 == 1
    assert run.training.robustness["flipped"] < 0.5
    assert "macro-F1" not in caplog.text


def test_evaluate_and_the_report_show_the_table(imu, emg, cli, browser):
    assert "slower sensor" in cli("evaluate", imu.bundle, imu.data).out
    found = json.loads(cli("evaluate", imu.bundle, imu.data, "--json").out)["robustness"]
    assert list(found) == list(imu.run.training.robustness)
    assert found["flipped"] == found["as recorded"]
    assert {"shifted band", "dead electrode"} < set(emg.run.training.robustness)
    report = json.loads(
        cli("profile", emg.bundle / "model.int8.tflite", "--seconds", "0.01", "--json").out
    )["report"]
    assert "One electrode silent" in browser(Path(report))["sections"]["robustness"]
