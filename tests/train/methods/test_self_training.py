import itertools

import numpy as np
import pytest
from scipy.special import softmax

from cstool.train.methods.self_training.pseudo_labels import (
    SubjectWindows,
    align_distribution,
    infer_pseudo_labels,
)


def make_subject(bouts, bias=(0, 0, 0), joined=False):
    """Make clusters for (class, windows) bouts, and noisy predictions with a steady bias."""
    rng = np.random.default_rng(0)
    truth = np.concatenate([np.full(count, label) for label, count in bouts])
    ends = np.cumsum([0, len(truth)] if joined else [0, *(count for _, count in bouts)])
    subject = SubjectWindows(
        features=6 * np.eye(3)[truth] + rng.normal(size=(len(truth), 3)),
        known=np.zeros((len(truth), 3)),
        stretches=[slice(*pair) for pair in itertools.pairwise(ends)],
        hops_per_window=4,
        smoothing=2,
    )
    logits = 2 * np.eye(3)[truth] + bias + rng.normal(0, 0.7, (len(truth), 3))
    return subject, softmax(logits, axis=1), truth


def test_distribution_alignment_gives_equal_shares():
    predictions = make_subject([(0, 90), (1, 10)])[1]
    np.testing.assert_allclose(align_distribution(predictions).mean(axis=0), 1 / 3, atol=0.01)


def test_a_class_that_the_network_never_predicts_for_an_unlabelled_subject_is_recovered():
    subject, predictions, truth = make_subject([(0, 80), (1, 80), (2, 80)], bias=(3, 0, 3))
    assert np.mean(predictions.argmax(axis=1) == truth) < 0.75
    labels, reliability = infer_pseudo_labels(subject, {0: predictions})
    np.testing.assert_array_equal(labels.argmax(axis=1), truth)
    assert reliability.mean() > 0.95


@pytest.mark.parametrize(
    "bouts", [[(0, 200)], [(0, 100), (2, 100), (0, 100)], [(0, 400), (1, 25), (2, 40)], [(1, 9)]]
)
def test_no_class_is_forced_on_someone_who_did_little_or_none_of_it(bouts):
    subject, predictions, truth = make_subject(bouts)
    labels, reliability = infer_pseudo_labels(subject, {0: predictions})
    np.testing.assert_array_equal(labels.argmax(axis=1)[reliability > 0], truth[reliability > 0])
    assert np.mean(reliability > 0) > 0.8


def test_a_short_bout_within_a_long_recording_is_not_labelled_as_its_neighbours():
    subject, predictions, truth = make_subject(
        [(0, 90), (1, 8), (0, 40), (2, 90), (1, 90)], joined=True
    )
    labels, reliability = infer_pseudo_labels(subject, {0: predictions})
    np.testing.assert_array_equal(labels.argmax(axis=1)[reliability > 0], truth[reliability > 0])


def test_the_electrode_shift_with_the_most_mutual_information_is_taken():
    subject, predictions, truth = make_subject([(0, 80), (1, 80), (2, 80)])
    muddled = np.roll(predictions, 1, axis=1) * 0.4 + 0.2
    assert np.all(
        infer_pseudo_labels(subject, {0: muddled, 1: predictions})[0].argmax(axis=1) == truth
    )
