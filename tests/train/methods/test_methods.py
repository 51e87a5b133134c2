from dataclasses import replace

import numpy as np
import pytest
import torch

import synthetic
from cstool import CstoolError
from cstool.train import TrainSettings
from cstool.train.data.splits import keep_shots
from cstool.train.data.windowset import cut_windows
from cstool.train.loop.selection import hold_out_labels
from cstool.train.methods import build_method
from cstool.train.methods.fitting import fit_network, prepare_training
from cstool.train.methods.mixup import mix_batch
from cstool.train.models import MODELS
from cstool.train.models.inference import predict_in_batches
from cstool.train.tasks.activities.preparation import prepare_data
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


@pytest.mark.slow
@pytest.mark.parametrize("model", [name for name in MODELS if f"{name}-64" not in MODELS])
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


@pytest.mark.parametrize(("emg", "same"), [(False, "supervised"), (True, "episodic")])
def test_without_unlabelled_windows_auto_is_supervised_or_for_emg_episodic(emg, same):
    auto, plain = (
        fit_network(make_windows(emg), 3, TrainSettings(method=method, steps=5)).state_dict()
        for method in ("auto", same)
    )
    torch.testing.assert_close(auto, plain, atol=0, rtol=0)


def test_with_a_concept_weight_auto_has_the_loss_of_ccil():
    options = "concept_weight=0.3,momentum=0.5,invariance=logit,label_smoothing=0.2"
    options += ",batch_size=32,weight_decay=0.01,optimiser=adam,validation_share=0.1"
    options += ",schedule=constant,weight_averaging=on"
    auto, ccil = (
        fit_network(make_windows(True), 3, TrainSettings(method=method, steps=5)).state_dict()
        for method in (f"auto:{options}", f"ccil:{options}")
    )
    torch.testing.assert_close(auto, ccil, atol=0, rtol=0)


@pytest.mark.parametrize(("shots", "held"), [(4, 0), (10, 2)])
def test_held_out_labels_validate_and_never_train(shots, held):
    windows = make_windows(True, shots=shots)
    with prepare_training(windows, 3, TrainSettings(), None, None, False) as (_, job):
        job, targets = hold_out_labels(job, job.labelled_targets, 0.2)
    validation = job.validation or windows.select(slice(0))
    training = windows.select(targets.weights > 0)
    assert np.bincount(validation.labels, minlength=3).tolist() == [held] * 3
    assert np.bincount(training.labels).tolist() == [shots - held] * 3
    assert set(validation.starts).isdisjoint(training.starts)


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


def test_an_emg_model_on_motion_data_gets_a_warning(caplog):
    for emg in (True, False):
        prepare_data(synthetic.dataset(emg=emg), TrainSettings(model="emg-mlp"))
        assert ("made for EMG" in caplog.text) != emg
