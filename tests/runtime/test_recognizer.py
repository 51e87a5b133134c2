import math

import numpy as np
import pytest

from cstool import CstoolError
from cstool.runtime import Recognizer
from cstool.runtime.timeline import merge_into_spans
from cstool.signals import SignalSpec
from synthetic import level_model

SECONDS = SignalSpec(channels=("acc_x",), rate_hz=20, window=20, hop=20)


def push_levels(recognizer, *values, start_s=0):
    """Push one second at each level."""
    samples = np.repeat(values, 20)
    return recognizer.push("acc", start_s * 10**9 + np.arange(len(samples)) * 50_000_000, samples)


def test_the_sample_that_completes_a_window_brings_its_prediction():
    recognizer, answered_at = Recognizer(level_model()), []
    for index in range(260):
        assert recognizer.push("acc", index * 20_000_000, [1, 0, 0]) == []
        for prediction in recognizer.push("gyro", index * 20_000_000, [0, 0, 0]):
            answered_at.append((index, prediction.start_ns / 1e9, prediction.end_ns / 1e9))
    assert answered_at == [(199, 0, 4), (249, 1, 5)]


def test_the_caller_may_reuse_its_buffers():
    recognizer, values = Recognizer(level_model(SECONDS)), np.ones((10, 1), dtype=np.float32)
    stamps = np.arange(10) * 50_000_000
    recognizer.push("acc", stamps, values)
    stamps += 500_000_000
    values[:] = 0
    assert recognizer.push("acc", stamps, values)[0].raw_probabilities == (0.5, 0.5)


def test_the_hop_can_be_changed():
    found = push_levels(Recognizer(level_model(SECONDS), hop=5), 0, 0)
    assert [p.start_ns / 1e9 for p in found] == [0, 0.25, 0.5, 0.75, 1]


def test_smoothing_is_an_exponential_average_that_a_gap_resets():
    recognizer = Recognizer(level_model(SECONDS), smoothing_s=1 / math.log(2))
    found = push_levels(recognizer, 0, 1, 1, 1) + push_levels(recognizer, 0.25, start_s=10)
    assert [p.probabilities[1] for p in found] == pytest.approx([0, 0.5, 0.75, 0.875, 0.25])
    assert [p.raw_probabilities[1] for p in found] == [0, 1, 1, 1, 0.25]
    assert recognizer.irregularities == {"gaps": 1}


def test_low_confidence_is_uncertain():
    found = push_levels(Recognizer(level_model(SECONDS), min_confidence=0.75), 0.1, 0.6, 0.75)
    assert [p.label for p in found] == ["low", "uncertain", "high"]


def test_spans_meet_between_overlapping_windows_and_stop_at_gaps():
    recognizer = Recognizer(level_model(SECONDS), hop=10)
    found = push_levels(recognizer, 0, 0, 0.9, 0.9) + push_levels(recognizer, 1, start_s=10)
    assert [
        (s.start_ns / 1e9, s.end_ns / 1e9, s.label, s.windows) for s in merge_into_spans(found)
    ] == [
        (0, 2.25, "low", 4),
        (2.25, 4, "high", 3),
        (10, 11, "high", 1),
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("linear_acc", [0], [[0, 0, 0]]), "no sensor 'linear_acc'. Push acc, gyro"),
        (("acc", [0.02], [[0, 0, 0]]), "nanoseconds"),
        (("acc", [0, 1], [[0, 0, 0]]), "one row of acc_x, acc_y, acc_z"),
        (("acc", [0], [[0, 0]]), "one row of"),
        (("acc", [0], [["a", "b", "c"]]), "not arrays of numbers"),
    ],
)
def test_a_wrong_push_says_what_is_expected(arguments, message):
    with pytest.raises(CstoolError, match=message):
        Recognizer(level_model()).push(*arguments)
