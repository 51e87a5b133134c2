from dataclasses import replace

import numpy as np
import pytest
from scipy.special import softmax

import synthetic
from cstool import CstoolError
from cstool.card import Smoothing
from cstool.recordings import Dataset
from cstool.runtime import Recognizer
from cstool.train import TrainSettings, evaluate, train
from cstool.train.calibration.tuning import choose_smoothing, fit_temperature
from cstool.train.evaluation.streams import PredictionStream, expected_calibration_error
from synthetic import IMU_SPEC, level_model

OFF = Smoothing(time_constant_s=0, min_confidence=0)


def make_stream(high, truth):
    """One window a second, and four to a window's length."""
    truth, high = np.array(truth), np.array(high, float)
    stretches = np.cumsum(np.diff(truth, prepend=truth[0]) != 0)
    within = np.arange(len(truth)) - np.searchsorted(stretches, stretches)
    return PredictionStream(
        spec=IMU_SPEC,
        raw=np.column_stack([1 - high, high, 0 * high]),
        truth=truth,
        elapsed_frames=50 * (within + np.where(stretches, 1, 4)),
        stretches=stretches,
        is_first=np.arange(len(truth)) == 0,
    )


def test_the_scores_are_those_counted_by_hand():
    high = [0, 1, 0, 0.45, 0, 0, 0, 0, 0.55, 1, 1, 1]
    stream = make_stream(high, [0] * 6 + [1] * 6)
    raw, sure = stream.score(OFF), stream.score(replace(OFF, min_confidence=0.6))
    assert (raw.minutes, raw.changes, raw.missed_share) == (0.2, 1, 0)
    assert (raw.flips_per_minute, raw.false_flips_per_minute, raw.redraws_per_minute) == (
        15,
        10,
        15,
    )
    assert (sure.flips_per_minute, sure.false_flips_per_minute, sure.redraws_per_minute) == (
        15,
        10,
        30,
    )
    assert (raw.delay_s, sure.delay_s) == (3, 4)
    assert (raw.uncertain_share, raw.error_rate) == (0, 1 / 9)
    assert (sure.uncertain_share, sure.error_rate) == pytest.approx((1 / 9, 1 / 8))


def test_a_change_that_is_never_followed_is_missed():
    found = make_stream([0] * 12, [0] * 6 + [1] * 6).score(OFF)
    assert (found.delay_s, found.missed_share) == (None, 1)


def test_the_scored_stream_is_what_a_recognizer_makes_of_the_joined_recordings():
    rng, times = np.random.default_rng(0), np.arange(3000) / 50
    parts = [np.repeat(rng.normal(level, 0.5, (60, 6)), 50, axis=0) for level in (0.3, 0.7)]
    data = Dataset(
        source="levels",
        layout="folder",
        recordings=tuple(
            synthetic.recording(times, v, user="a", label=n)
            for v, n in zip(parts, ("low", "high"), strict=True)
        ),
    )
    model = replace(
        level_model(keep=False),
        smoothing=Smoothing(time_constant_s=1.5, min_confidence=0.6),
        training=type("Nobody", (), {"train_users": (), "pretrain_users": (), "anchor": None}),
    )
    predicted = [
        p.label
        for p in Recognizer(model).predict(
            synthetic.recording(np.arange(6000) / 50, np.vstack(parts))
        )
    ]
    found, sure = (
        evaluate(model, data).stream,
        [label for label in predicted if label != "uncertain"],
    )
    assert 0 < len(sure) < len(predicted)
    assert found.redraws_per_minute * found.minutes == pytest.approx(
        sum(map(str.__ne__, predicted, predicted[1:]))
    )
    assert found.flips_per_minute * found.minutes == pytest.approx(
        sum(map(str.__ne__, sure, sure[1:]))
    )
    assert found.delay_s == predicted[57:].index("high") + 1


def test_tuning_cuts_false_flips_within_the_allowed_delay():
    rng, truth = np.random.default_rng(0), np.arange(3000) // 50 % 2
    stream = make_stream(np.clip(rng.normal(0.15 + 0.7 * truth, 0.3), 0, 1), truth)
    raw, tuned = stream.score(OFF), stream.score(choose_smoothing(stream))
    assert tuned.false_flips_per_minute < raw.false_flips_per_minute / 5
    assert tuned.delay_s <= raw.delay_s + 3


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
