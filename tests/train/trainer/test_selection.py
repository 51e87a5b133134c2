from dataclasses import replace

import numpy as np
import torch

import synthetic
from cstool.train import TrainSettings
from cstool.train.data.windowset import cut_windows
from cstool.train.fitting import fit_network
from cstool.train.models.inference import predict_in_batches
from cstool.train.trainer import loop
from synthetic import EMG_SPEC


def test_validation_labels_choose_the_best_checkpoint_and_not_the_last(monkeypatch):
    data, seen = synthetic.dataset(emg=True), []
    windows = cut_windows(data.recordings, EMG_SPEC, data.labels)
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
