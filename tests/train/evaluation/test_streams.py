from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import synthetic
from cstool.card import Smoothing
from cstool.recordings import Dataset
from cstool.runtime import Recognizer
from cstool.train import evaluate
from cstool.train.calibration.smoothing import choose_smoothing
from cstool.train.data.windowset import cut_windows
from cstool.train.evaluation.streams import PredictionStream, order_stretches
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
        training=SimpleNamespace(
            train_users=("b",), pretrain_users=(), anchor=None, encoder=None, mount=None, levels={}
        ),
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


@pytest.mark.parametrize(("pause_s", "order"), [(0, [0, 1, 0, 2]), (30, [0, 1, 2, 0])])
def test_segments_alternate_by_class_unless_one_was_recorded_straight_after_another(pause_s, order):
    labels, times = ["run", "still", "walk"], np.arange(420) / 50
    starts_s = [0, 8.4 + pause_s, 2 * (8.4 + pause_s), 0]
    recordings = [
        synthetic.recording(start_s + times, np.ones((420, 6)), user="a", label=labels[label])
        for start_s, label in zip(starts_s, [0, 1, 0, 2], strict=True)
    ]
    windows = cut_windows(recordings, IMU_SPEC, labels)
    (found,) = order_stretches(windows).values()
    assert [windows.labels[part.start] for part in found] == order


def test_tuning_cuts_false_flips_within_the_allowed_delay():
    rng, truth = np.random.default_rng(0), np.arange(3000) // 50 % 2
    stream = make_stream(np.clip(rng.normal(0.15 + 0.7 * truth, 0.3), 0, 1), truth)
    raw, tuned = stream.score(OFF), stream.score(choose_smoothing(stream))
    assert tuned.false_flips_per_minute < raw.false_flips_per_minute / 5
    assert tuned.delay_s <= raw.delay_s + 3
