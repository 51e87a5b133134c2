import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch

import synthetic
from cstool import CstoolError
from cstool.export import export
from cstool.train import Run, TrainSettings, evaluate, train
from cstool.train.methods.fitting import choose_device
from synthetic import files_in, write


def quick(data, out="run", **settings):
    return train(data, out, TrainSettings(**{"steps": 5, **settings}), show_progress=False)


def weights(run):
    return (run.folder / "weights.safetensors").read_bytes()


@pytest.mark.parametrize(("modality", "shape"), [("imu", (200, 6, 50)), ("emg", (52, 8, 200))])
def test_both_modalities_learn_what_holds_for_a_person_left_out(request, modality, shape):
    run = request.getfixturevalue(modality).run
    spec = run.record.spec
    assert (spec.window, len(spec.channels), spec.rate_hz) == shape
    assert len(run.training.test_users) == 1
    assert run.training.caveat is None
    assert run.training.scores.macro_f1 > 0.95


def test_a_seed_reproduces_the_weights_and_leaves_the_callers_generator_alone():
    data, state = synthetic.dataset(), torch.get_rng_state()
    first, other = quick(data, "a", seed=3), quick(data, "c", seed=4)
    assert torch.equal(state, torch.get_rng_state())
    torch.rand(5)
    assert weights(first) == weights(quick(data, "b", seed=3)) != weights(other)


@pytest.mark.slow
def test_changing_the_test_users_data_changes_no_weight_and_no_calibration():
    data = synthetic.dataset()
    times, values = synthetic.motion("run", seconds=30)
    changed = tuple(
        synthetic.recording(times, values * 7, user="bo", label=r.label) if r.user == "bo" else r
        for r in data.recordings
    )
    first = quick(data, "a", test_users=("bo",), shots=3)
    second = quick(replace(data, recordings=changed), "b", test_users=("bo",), shots=3)
    assert weights(first) == weights(second)
    np.testing.assert_array_equal(first.windows()[0], second.windows()[0])
    assert first.training.scores != second.training.scores


@pytest.mark.slow
def test_calibration_holds_equally_many_windows_of_a_rare_class():
    long, short = synthetic.dataset(seconds=300), synthetic.dataset(seconds=70)
    mixed = [r for r in long.recordings if r.label != "still"]
    mixed += [r for r in short.recordings if r.label == "still"]
    calibration, _ = quick(replace(long, recordings=tuple(mixed))).windows()
    assert np.mean(calibration.std(axis=1).max(axis=1) < 0.1) == pytest.approx(1 / 3)


def test_other_rates_windows_and_channels_are_recorded():
    run = quick(synthetic.dataset(), rate_hz=20, hop=7, channels=("gyro", "acc_y"))
    spec = Run.open().record.spec
    assert (spec.rate_hz, spec.window, spec.hop) == (20, 80, 7)
    assert spec.channels == ("acc_y", "gyro_x", "gyro_y", "gyro_z")
    assert evaluate(run.folder, synthetic.dataset(), held_out=True).scores == run.training.scores


def test_evaluation_says_who_was_trained_on(imu, caplog):
    found = evaluate(imu.bundle, imu.data)
    assert found.trained_on == imu.run.training.train_users
    assert found.scores.windows == 4 * 3 * 9
    assert "flatters" in caplog.text


def test_a_gpu_is_taken_when_there_is_one(monkeypatch):
    monkeypatch.setattr(torch.accelerator, "current_accelerator", lambda **_: torch.device("cuda"))
    assert choose_device("auto").type == "cuda"
    assert choose_device("cpu").type == "cpu"


def test_a_run_replaces_a_run_but_not_a_folder_with_other_files():
    data = synthetic.dataset()
    assert weights(quick(data)) != weights(quick(data, seed=1))
    write(Path("run/notes.txt"), "mine")
    before = files_in(Path("run"))
    with pytest.raises(CstoolError, match=r"notes\.txt"):
        quick(data)
    assert files_in(Path("run")) == before


def test_a_damaged_or_newer_run_is_refused(imu):
    folder = Path(shutil.copytree(imu.run.folder, "run"))
    write(folder / "weights.safetensors", weights(imu.run)[:-1])
    with pytest.raises(CstoolError, match=r"weights\.safetensors is damaged"):
        Run.open(folder)
    write(folder / "run.json", json.dumps({"format_version": 99}))
    with pytest.raises(CstoolError, match="version 99, newer"):
        Run.open(folder)


@pytest.mark.parametrize("name", ["motionsense", "myo"])
def test_real_people_left_out_are_recognised_far_above_chance(real_data, name):
    run = quick(real_data / name, steps=300, method="supervised", hop={"myo": 52}.get(name, 200))
    assert run.training.scores.macro_f1 > {"motionsense": 0.85, "myo": 0.65}[name]


def test_a_refit_keeps_the_score_and_ships_a_model_of_everybody(cli):
    data = synthetic.dataset(seconds=12)
    plain, refit = quick(data, "plain"), quick(data, "refit", refit=True)
    before, after = plain.training, refit.training
    assert (after.scores, after.test_users) == (before.scores, before.test_users)
    assert after.train_users == data.users
    assert after.before_refit.train_users == before.train_users
    assert after.labelled_windows == before.labelled_windows + before.scores.windows
    assert weights(refit) != weights(plain)
    assert cli("export", "refit", "--format", "onnx", "--out", "bundle").status == 0
    assert "The score is that of the model before the refit" in cli("inspect", "bundle").out
    with pytest.raises(CstoolError, match="trained on everyone"):
        evaluate("bundle", data, held_out=True)


def test_a_refit_with_shots_gets_no_further_label():
    training = quick(synthetic.dataset(seconds=12), shots=2, refit=True).training
    assert training.labelled_windows == training.before_refit.labelled_windows == 6
    assert len(training.train_users) == 4


def test_a_detector_is_refitted_too(detector):
    training = quick(detector.data, events=True, refit=True, tune=False).training
    assert (len(training.before_refit.train_users), len(training.train_users)) == (3, 4)


def test_few_labelled_test_windows_are_filled_up_for_verification():
    labelled, long = synthetic.dataset(seconds=5), synthetic.dataset(seconds=40)
    unlabelled = (replace(one, label=None) for one in long.recordings)
    run = quick(replace(labelled, recordings=(*labelled.recordings, *unlabelled)))
    (outcome,) = export(run, formats=["onnx"], precisions=["fp32"], out="bundle").outcomes
    found = outcome.file.verification
    assert found.windows == 200 > found.scored_windows == run.training.scores.windows
    assert found.macro_f1 == pytest.approx(run.training.scores.macro_f1)
