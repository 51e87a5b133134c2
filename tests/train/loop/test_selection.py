import itertools
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import torch

import synthetic
from cstool.train import TrainSettings
from cstool.train.data.windowset import cut_windows
from cstool.train.loop import selection
from cstool.train.methods.fitting import fit_network
from cstool.train.models import build_network
from cstool.train.models.inference import predict_in_batches
from synthetic import EMG_SPEC


def test_validation_labels_choose_the_best_checkpoint_and_not_the_last(monkeypatch):
    data, seen = synthetic.dataset(emg=True), []
    windows = cut_windows(data.recordings, EMG_SPEC, data.labels)
    contrary = replace(windows, labels=(windows.labels + 1) % 3)

    def recorded(*arguments):
        seen.append(predict_in_batches(*arguments))
        return seen[-1]

    monkeypatch.setattr(selection, "predict_in_batches", recorded)
    settings = TrainSettings(method="supervised:learning_rate=0.0002", steps=40)
    network = fit_network(windows, 3, settings, validation=contrary)
    scores = [selection.compute_scores(logits, contrary, "abc").macro_f1 for logits in seen]
    best = max(range(len(seen)), key=lambda index: (scores[index], index))
    assert len(seen) == 20
    np.testing.assert_array_equal(
        predict_in_batches(network.probabilities, contrary, torch.device("cpu")), seen[best]
    )
    assert scores[best] > scores[-1]


@pytest.mark.parametrize(
    ("steps", "f1_by_step", "scored", "chosen"),
    [
        (4, {0: 0.2, 1: 0.9, 2: 0.5}, [0, 1, 2, 3], 1),
        (4, {0: 0.9, 2: 0.9}, [0, 1, 2, 3], 2),
        (4, {}, [0, 1, 2, 3], 3),
        (41, {3: 1.0, 7: 0.5}, list(range(1, 41, 3)), 7),
    ],
)
def test_the_best_scored_step_is_restored_and_the_later_one_wins_a_tie(
    monkeypatch, steps, f1_by_step, scored, chosen
):
    data, network, seen = synthetic.dataset(emg=True), build_network("emg-mlp", EMG_SPEC, 3), []

    def score(*_):
        assert not network.training
        seen.append(int(network.head.bias[0].item()))
        return SimpleNamespace(macro_f1=f1_by_step.get(seen[-1], 0))

    monkeypatch.setattr(selection, "compute_scores", score)
    validation = cut_windows(data.recordings[:1], EMG_SPEC, data.labels)
    rule = selection.BestValidationF1(network, validation, steps)
    for step in range(steps):
        torch.nn.init.constant_(network.head.bias, step)
        rule.observe(step)
        assert network.training
    rule.restore()
    assert (seen, network.head.bias[0].item()) == (scored, chosen)


def test_the_last_step_is_kept_without_validation_labels_or_without_a_classifier():
    network = build_network("emg-mlp", EMG_SPEC, 3)
    for module, validation in ((network, None), (network.blocks, object())):
        rule = selection.choose_selection_rule(module, SimpleNamespace(validation=validation), 5)
        assert isinstance(rule, selection.LastStep)


class Recorder(selection.SelectionRule):
    def __init__(self, network):
        super().__init__()
        self.seen, self._read = {}, lambda: network.bias.item()

    def observe(self, step):
        self.seen[step] = self._read()


def test_a_rule_is_offered_the_moving_average_while_training_keeps_its_own_weights():
    network, steps = torch.nn.Linear(1, 1), 50
    recorder = Recorder(network)
    rule = selection.WeightAverage(recorder, network, steps, itertools.repeat(torch.ones(2, 1)))
    values, expected = np.random.default_rng(0).normal(size=steps).astype(np.float32), []
    for step, value in enumerate(values):
        # The time constant is 10 steps. Until then, the average is the plain mean.
        expected.append(
            values[: step + 1].mean() if step < 10 else 0.9 * expected[-1] + 0.1 * value
        )
        torch.nn.init.constant_(network.bias, value)
        rule.observe(step)
        assert network.bias.item() == value or step == steps - 1
    rule.restore()
    assert recorder.seen == pytest.approx({s: expected[s] for s in range(1, steps, 3)}, abs=1e-6)
    assert network.bias.item() == pytest.approx(expected[-1], abs=1e-6)


def test_averaged_weights_get_their_own_batch_norm_statistics():
    network = torch.nn.Sequential(torch.nn.Linear(1, 1), torch.nn.BatchNorm1d(1))
    zeros, steps = torch.zeros(4, 1), 200
    rule = selection.WeightAverage(selection.LastStep(), network, steps, itertools.repeat(zeros))
    for step in range(steps):
        torch.nn.init.constant_(network[0].bias, step)
        network(zeros)
        rule.observe(step)
    assert network[0].bias.item() < 170
    assert network[1].running_mean.item() == pytest.approx(network[0].bias.item(), abs=1)


def test_with_weight_averaging_validation_labels_still_choose_the_checkpoint(monkeypatch):
    data, seen = synthetic.dataset(emg=True), []
    windows = cut_windows(data.recordings, EMG_SPEC, data.labels)

    def score(probabilities, *_):
        seen.append(probabilities)
        return SimpleNamespace(macro_f1=float(len(seen) == 5))

    monkeypatch.setattr(selection, "compute_scores", score)
    network = fit_network(windows, 3, TrainSettings(method="ccil", steps=20), validation=windows)
    np.testing.assert_array_equal(predict_in_batches(network.probabilities, windows), seen[4])
    assert not np.array_equal(seen[4], seen[-1])


def test_ccil_averages_its_weights_unless_that_is_switched_off():
    data = synthetic.dataset(emg=True)
    windows = cut_windows(data.recordings, EMG_SPEC, data.labels)

    def fit(options, steps):
        settings = TrainSettings(method=f"ccil:validation_share=0,{options}", steps=steps)
        return fit_network(windows, 3, settings).head.weight

    # One step is its own average.
    assert torch.equal(fit("", 1), fit("weight_averaging=off", 1))
    assert not torch.equal(fit("", 10), fit("weight_averaging=off", 10))
