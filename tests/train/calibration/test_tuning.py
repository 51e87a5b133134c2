from dataclasses import replace

import numpy as np
import pytest
from scipy.special import softmax

import synthetic
from cstool import CstoolError
from cstool.runtime import Recognizer
from cstool.train import TrainSettings, evaluate, train
from cstool.train.calibration.temperature import fit_temperature
from cstool.train.evaluation.streams import expected_calibration_error


def test_the_temperature_that_made_the_labels_is_found_and_calibrates():
    rng = np.random.default_rng(0)
    logits = rng.normal(0, 4, (20_000, 3))
    labels = (logits / 2 + rng.gumbel(size=logits.shape)).argmax(axis=1)
    assert fit_temperature(logits, labels) == pytest.approx(2, abs=0.1)
    assert expected_calibration_error(softmax(logits / 2, axis=1), labels) < 0.02
    assert expected_calibration_error(softmax(logits, axis=1), labels) > 0.08


def test_tuning_uses_training_people_alone_and_changes_no_top_class():
    data = synthetic.dataset(users="abcdef", emg=True)
    other = synthetic.dataset(users="zyxwva", emg=True, seconds=2).recordings[-3:]
    settings = TrainSettings(steps=60, test_users=("a",))
    tuned, changed, plain = (
        train(own, name, replace(settings, tune=name != "plain"), show_progress=False)
        for name, own in (
            ("tuned", data),
            ("changed", replace(data, recordings=other + data.recordings[3:])),
            ("plain", data),
        )
    )
    tuning = tuned.training.tuning
    assert set(tuning.users) < set(tuned.training.train_users) == set("bcdef")
    assert (tuning, tuned.record.smoothing, tuned.record.space) == (
        changed.training.tuning,
        changed.record.smoothing,
        changed.record.space,
    )
    assert (plain.training.tuning, plain.training.scores) == (None, tuned.training.scores)
    np.testing.assert_allclose(
        tuned.network().head.bias.detach() * tuning.temperature,
        plain.network().head.bias.detach(),
        rtol=1e-5,
    )
    with pytest.raises(CstoolError, match="Cannot validate on a"):
        train(data, "run", replace(settings, validation_users=("a",)))


def test_motion_unlike_any_class_is_uncertain_and_evaluate_says_how_often(emg, cli):
    times, values = synthetic.muscle("fist", seed=5)
    strange = synthetic.recording(
        times,
        values * [0.02, 9, 0.02, 9, 0.02, 9, 0.02, 9],
        synthetic.EMG,
        user="zed",
        label="wave",
    )
    found = evaluate(
        emg.bundle, replace(emg.data, recordings=(*emg.data.recordings, strange)), held_out=True
    )
    assert found.unknown_uncertain["wave"] > 0.9
    assert found.stream.uncertain_share < 0.1
    assert all(
        p.unfamiliar and p.label != "uncertain"
        for p in Recognizer.load(emg.bundle, min_confidence=0).predict(strange)[4:]
    )
