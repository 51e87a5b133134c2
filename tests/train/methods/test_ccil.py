from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import torch

import synthetic
from cstool import CstoolError
from cstool.recordings import read_recording, write_recording
from cstool.recordings.multi_device import join_devices
from cstool.signals import SignalSpec, axes, sort_channels
from cstool.train.methods.ccil import Ccil
from cstool.train.models import build_network
from synthetic import IMU_SPEC


@pytest.mark.parametrize("invariance", ["concept", "feature", "logit"])
@pytest.mark.parametrize("momentum", [0, 0.9, 1])
def test_the_loss_is_equations_3_to_6(invariance, momentum):
    torch.manual_seed(0)
    network = build_network("imu-cnn", IMU_SPEC, 3).eval()
    method = Ccil(invariance=invariance, momentum=momentum, concept_weight=50, label_smoothing=0)
    loss, means = method.build_loss(network, SimpleNamespace(device="cpu")), {}
    for labels in ([0, 0, 1, 1], [0, 2, 2, 0], [1, 2, 0, 1]):
        windows = torch.randn(4, 200, 6) * torch.rand(4, 1, 1)
        with torch.no_grad():
            z, weight, logits = (
                network.embed(windows).numpy(),
                network.head.weight.numpy(),
                network(windows).numpy(),
            )
        held = {
            "concept": [
                [[weight[c, j] * own[j] for c in range(3)] for j in range(len(own))] for own in z
            ],
            "feature": z,
            "logit": logits,
        }[invariance]
        held, total = np.array(held), 0
        for label in set(labels):
            batch_mean = held[np.array(labels) == label].mean(axis=0)
            means[label] = momentum * means.get(label, batch_mean) + (1 - momentum) * batch_mean
        for row, label in enumerate(labels):
            total += np.log(np.exp(logits[row]).sum()) - logits[row, label]
            total += 50 * ((held[row] - means[label]) ** 2).sum()
        assert loss(windows, torch.eye(3)[labels]).item() == pytest.approx(total / 4, rel=1e-5)


def test_the_network_has_the_papers_size_on_45_channels():
    channels = sort_channels(
        f"{p}:{c}" for p in "abcde" for s in ("acc", "gyro", "mag") for c in axes(s)
    )
    network = build_network(
        "ccil-cnn", SignalSpec(channels=channels, rate_hz=25, window=125, hop=62), 19
    )
    assert network.head.in_features == 800
    assert sum(value.numel() for value in network.encoder_parameters().values()) == 11_232


def test_devices_worn_together_become_one_recording_that_the_canonical_csv_holds():
    data = synthetic.worn_together()
    joined = join_devices(data, ["hip", "Wrist"])
    assert len(joined.recordings) == len(data.recordings) // 3
    write_recording(joined.recordings[0], "a.csv")
    tracks = read_recording("a.csv").tracks
    assert list(tracks) == ["hip:acc", "hip:gyro", "wrist:acc", "wrist:gyro"]
    np.testing.assert_array_equal(
        tracks["hip:gyro"].values, data.recordings[1].tracks["gyro"].values
    )


def test_a_set_that_lacks_a_device_is_skipped_and_an_ambiguous_one_refused(caplog):
    data = synthetic.worn_together()
    assert len(join_devices(replace(data, recordings=data.recordings[1:]), ["all"]).recordings) == 8
    assert "for lack of a position" in caplog.text
    twice = replace(data, recordings=(*data.recordings, replace(data.recordings[0])))
    with pytest.raises(CstoolError, match="both wrist at the same time"):
        join_devices(twice, ["all"])
    with pytest.raises(CstoolError, match="has the positions ankle, hip, wrist"):
        join_devices(data, ["hip", "ear"])
