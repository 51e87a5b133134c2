import json
import shutil
from pathlib import Path

import matplotlib.image
import numpy as np
import pytest

from cstool.system.checksums import compute_sha256
from synthetic import csv_text, motion, write, write_folder

TIMES, WALK = motion("walk", 20)
GRAVITY = np.array([0, 9.81, 0, 0, 0, 0])
FAULTS = {
    "may be in g": (TIMES, WALK / [9.81, 9.81, 9.81, 1, 1, 1]),
    "lack gravity": (TIMES, WALK - GRAVITY),
    "may be in degrees": (TIMES, WALK * [1, 1, 1, 57.3, 57.3, 57.3]),
    "may be in mg": (TIMES, WALK * [102, 102, 102, 1, 1, 1]),
    "clips in acc_x": (TIMES, np.column_stack([WALK[:, 0].clip(-2, 2), WALK[:, 1:]])),
    "never changes in gyro_z": (TIMES, WALK * [1, 1, 1, 1, 1, 0]),
}
CLOCKS = {
    "gaps: 1, the longest 3.02 s": (TIMES + 3 * (TIMES > 9), WALK),
    "much jitter": (
        np.cumsum(np.random.default_rng(0).exponential(0.02, len(TIMES)) + 0.002),
        WALK,
    ),
}


def test_a_sound_recording_has_no_problem_and_its_real_rate(cli, imu):
    times = TIMES * 1.04 + np.random.default_rng(0).normal(0, 0.001, len(TIMES))
    found = json.loads(cli("inspect", write(Path("a.csv"), csv_text(times, WALK)), "--json").out)
    assert found["problems"] == []
    assert found["sensors"][0]["rate_hz"] == pytest.approx(50 / 1.04, abs=0.1)
    assert found["sensors"][0]["jitter_ms"] == pytest.approx(2**0.5, rel=0.1)
    assert cli("predict", imu.bundle, "a.csv").err == ""


@pytest.mark.parametrize("fault", FAULTS | CLOCKS)
def test_inspect_names_each_fault_and_no_other(cli, fault):
    path = write(Path("a.csv"), csv_text(*(FAULTS | CLOCKS)[fault]))
    problems = json.loads(cli("inspect", path, "--json").out)["problems"]
    assert problems
    assert all(fault in problem for problem in problems)


@pytest.mark.parametrize("fault", FAULTS)
def test_train_and_predict_warn_by_the_same_checks(cli, imu, fault):
    path = write(write_folder(Path("data")) / "bo/walk/2.csv", csv_text(*FAULTS[fault]))
    for result in (cli("train", "data", "--steps", 1), cli("predict", imu.bundle, path)):
        assert result.status == 0
        assert any(
            line.startswith(f"warning: {path}") and fault in line
            for line in result.err.splitlines()
        )


@pytest.mark.parametrize(
    ("times", "values", "text"),
    [
        (TIMES[::5], WALK[::5], "acc is sampled at 10 Hz, too slowly"),
        (TIMES, WALK * [5, 5, 5, 1, 1, 1], "far outside"),
        (
            TIMES,
            WALK[:, [1, 2, 0, 3, 4, 5]] * -2.5 + np.random.default_rng(0).normal(0, 3, WALK.shape),
            "unlike anything",
        ),
    ],
    ids=["slow", "strong", "strange"],
)
def test_predict_warns_of_what_the_model_was_not_trained_for(cli, imu, times, values, text):
    assert text in cli("predict", imu.bundle, write(Path("a.csv"), csv_text(times, values))).err


def test_repeats_across_people_and_imbalance(cli):
    data = write_folder(Path("data"))
    write(data / "ann/walk/long.csv", csv_text(*motion("walk", 400, seed=99)))
    write(data / "bo/run/copy.csv", (data / "cy/run/1.csv").read_text())
    for text in (cli("inspect", data).out, cli("train", data, "--steps", 1).err):
        assert "as bo and as cy, so a test on one may have trained on it" in text
        assert "classes are out of balance: walk has 448 s" in text
        assert "people are out of balance: ann has 436 s" in text


def test_a_recording_and_a_data_set_are_plotted_whatever_their_names(cli):
    data = write_folder(Path("data"))
    path = write(data / "$\\frac$/$x^$/1.csv", csv_text(*CLOCKS["gaps: 1, the longest 3.02 s"]))
    for given in (path, data):
        assert cli("inspect", given, "--plot", "a.png").status == 0
        assert len(np.unique(matplotlib.image.imread("a.png"))) > 50
    assert "no kind of picture" in cli("inspect", path, "--plot", path).err


def test_inspect_says_what_looks_wrong(cli):
    times, values = motion("run", 3)
    times[100:] += 2
    values = values * [0.1, 0.1, 0.1, 57, 57, 0]
    values[5, 0] = np.nan
    report = cli("inspect", write(Path("a.csv"), csv_text(times, values))).out
    for text in (
        "longest 2.02 s",
        "NaN",
        "in g",
        "degrees",
        "never changes in gyro_z",
        "no unbroken",
    ):
        assert text in report


def edit_card(bundle, change):
    card = json.loads((bundle / "model.json").read_text())
    change(card)
    write(bundle / "model.json", json.dumps(card))


def test_a_sound_bundle_passes_quietly(cli, imu):
    result = cli("inspect", imu.bundle, "--json")
    assert (json.loads(result.out)["problems"], result.err) == (imu.run.training.weaknesses, "")


@pytest.mark.parametrize("part", ["", "c/int8", "model.int8.mlpackage"])
@pytest.mark.parametrize("window", [50, 77])
def test_a_card_with_another_window_than_its_files_is_refused(cli, bundle, part, window):
    edit_card(bundle, lambda card: card.update(window=window))
    result = cli("inspect", bundle / part)
    assert result.status == 1
    assert f"{bundle}: model.json says that a window is {window} samples" in result.err


def test_a_file_that_does_not_fit_the_card_is_a_problem_despite_its_checksum(cli, bundle, emg):
    name = "model.int8.onnx"
    shutil.copy(emg.bundle / name, bundle)
    edit_card(bundle, lambda card: card["files"][name].update(sha256=compute_sha256(bundle / name)))
    problem = json.loads(cli("inspect", bundle / name, "--json").out)["problems"][0]
    assert problem.startswith(f"{bundle / name} takes (1, ")
