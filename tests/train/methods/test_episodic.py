import itertools

import numpy as np
import pytest
import torch
from scipy.special import softmax

import synthetic
from cstool.train import TrainSettings
from cstool.train.data.windowing import cut_labelled_windows
from cstool.train.methods import episodic
from cstool.train.methods.fitting import fit_network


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


@pytest.mark.parametrize(
    ("emg", "method", "labelled_every", "in_episodes"),
    [
        (True, "auto", 1, True),
        (True, "auto", 3, False),
        (True, "auto:batch_size=32", 1, False),
        (False, "auto", 1, False),
    ],
)
def test_auto_trains_mostly_labelled_emg_in_episodes(emg, method, labelled_every, in_episodes):
    windows = cut_labelled_windows(synthetic.dataset(emg=emg), TrainSettings())
    windows = windows.labelled_only_at(np.arange(len(windows)) % labelled_every == 0)
    auto, plain = (
        fit_network(windows, 3, TrainSettings(method=name, steps=3)).head.weight
        for name in (method, "episodic")
    )
    assert torch.equal(auto, plain) == in_episodes
