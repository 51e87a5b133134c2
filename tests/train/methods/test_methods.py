import itertools
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.special import softmax

import synthetic
from cstool import CstoolError
from cstool.train import TrainSettings
from cstool.train.data.splits import keep_shots
from cstool.train.data.windowset import cut_windows
from cstool.train.fitting import fit_network
from cstool.train.methods import build_method, episodic
from cstool.train.methods.mixup import mix_batch
from cstool.train.methods.self_training.pseudo_labels import (
    SubjectWindows,
    align_distribution,
    infer_pseudo_labels,
)
from cstool.train.models import MODELS
from cstool.train.trainer import loop
from cstool.train.trainer.task import predict_in_batches
from synthetic import EMG_SPEC, IMU_SPEC

METHODS = [
    "supervised:batch_size=4",
    "mixup:batch_size=4",
    "contrastsense:pretrain_steps=1,batch_size=4,queue=8",
    "auto:batch_size=4,rounds=2,teachers=2",
    "ccil:batch_size=4",
    "episodic:wearers=1",
]


def make_windows(emg=False, shots=None, spec=None, **options):
    data = synthetic.dataset(emg=emg, **options)
    windows = cut_windows(data.recordings, spec or (EMG_SPEC if emg else IMU_SPEC), data.labels)
    return keep_shots(windows, data.labels, shots, np.random.default_rng(0)) if shots else windows


def accuracy(network, windows):
    return np.mean(
        predict_in_batches(network, windows, torch.device("cpu")).argmax(axis=1) == windows.labels
    )


@pytest.mark.parametrize("model", [name for name in MODELS if not name.endswith("-64")])
@pytest.mark.parametrize("method", METHODS)
def test_any_method_trains_any_model_reproducibly(method, model):
    emg = model.startswith("emg")
    windows = make_windows(emg, shots=2, spec=None if emg else replace(IMU_SPEC, window=48, hop=48))
    settings = TrainSettings(method=method, model=model, steps=2)
    if model == "claudia-features" and "pretrain" in method:
        with pytest.raises(CstoolError, match="nothing to pretrain"):
            fit_network(windows, 3, settings)
        return
    first, second = (fit_network(windows, 3, settings).state_dict() for _ in range(2))
    torch.testing.assert_close(first, second, atol=0, rtol=0)
    other = fit_network(windows, 3, replace(settings, steps=3)).state_dict()
    assert not torch.equal(first["head.weight"], other["head.weight"])


@pytest.mark.parametrize(
    "method",
    [
        "mixup",
        "ccil",
        "episodic",
        "contrastsense:pretrain_steps=20",
        "auto",
        "auto:teachers=2,pretrain_steps=5",
    ],
)
def test_each_method_learns_from_three_shots(method):
    network = fit_network(make_windows(True, shots=3), 3, TrainSettings(method=method, steps=100))
    assert accuracy(network, make_windows(True, users=list("abcdef"))) > 0.95


def test_without_unlabelled_windows_auto_is_supervised_training():
    auto, plain = (
        fit_network(make_windows(True), 3, TrainSettings(method=method, steps=5)).state_dict()
        for method in ("auto", "supervised")
    )
    torch.testing.assert_close(auto, plain, atol=0, rtol=0)


def test_validation_labels_choose_the_best_checkpoint_and_not_the_last(monkeypatch):
    windows, seen = make_windows(True), []
    contrary = replace(windows, labels=(windows.labels + 1) % 3)

    def recorded(*arguments):
        seen.append(predict_in_batches(*arguments))
        return seen[-1]

    monkeypatch.setattr(loop, "predict_in_batches", recorded)
    settings = TrainSettings(method="supervised:learning_rate=0.0002", steps=40)
    network = fit_network(windows, 3, settings, validation=contrary)
    scores = [loop.compute_scores(logits, contrary, "abc").macro_f1 for logits in seen]
    best = max(range(len(seen)), key=lambda index: (scores[index], index))
    assert len(seen) == 20
    np.testing.assert_array_equal(
        predict_in_batches(network.probabilities, contrary, torch.device("cpu")), seen[best]
    )
    assert scores[best] > scores[-1]


def test_mixup_blends_windows_and_targets_by_the_same_share():
    targets = torch.eye(4).repeat(50, 1)
    windows, blended = mix_batch(
        targets[:, None, :], targets, 1.0, torch.Generator().manual_seed(0)
    )
    torch.testing.assert_close(windows[:, 0], blended)
    assert (blended * targets).sum(dim=1).mean() == pytest.approx(0.5, abs=0.06)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("features", "cannot be exported"),
        ("auto:speed=1", "no auto option 'speed'. Choose from"),
        ("auto:rounds=1.5", "Give a whole number"),
        ("auto:smoothing=nan", "cannot be 'nan'"),
        ("contrastsense:similar_share=2", "Use 0 to 1"),
        ("contrastsense:physical=maybe", "Choose from: on"),
    ],
)
def test_wrong_options_are_refused(text, message):
    with pytest.raises(CstoolError, match=message):
        build_method(text)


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


def test_neighbours_end_with_their_recording_and_at_gaps():
    times, values = synthetic.motion("walk", seconds=11)
    times[300:] += 1
    recordings = [synthetic.recording(times, values)] * 2
    stretches = cut_windows(recordings, IMU_SPEC, []).stretches()
    assert [(s.start, s.stop) for s in stretches] == [(0, 3), (3, 5), (5, 8), (8, 10)]


def test_the_prototype_loss_matches_a_plain_loop():
    embedding, terms = np.random.default_rng(0).normal(size=(3, 6, 4)), []
    for label, row in itertools.product(range(3), range(3, 6)):
        logits = [
            -((embedding[label, row] - own[:3].mean(axis=0)) ** 2).sum() / 4 for own in embedding
        ]
        terms.append(-np.log(softmax(logits)) @ (0.98 * np.eye(3)[label] + 0.02 / 3))
    assert float(episodic.prototype_loss(torch.tensor(embedding))) == pytest.approx(np.mean(terms))


def test_an_episodes_queries_come_from_other_recordings_than_its_support():
    recordings = [
        [np.arange(5) + 100 * label + 10 * recording for recording in range(3)]
        for label in range(4)
    ]
    for shown_and_asked in episodic._sample_episode(recordings, np.random.default_rng(0)).reshape(
        4, 2, 3
    ):
        shown, asked = (set(rows // 10) for rows in shown_and_asked)
        assert len(shown) == len(set(shown_and_asked.ravel() // 100)) == 1
        assert shown.isdisjoint(asked)
