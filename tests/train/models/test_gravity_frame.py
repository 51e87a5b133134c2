from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.spatial.transform import Rotation

from cstool import CstoolError
from cstool.signals import STANDARD_GRAVITY
from cstool.train import TrainSettings
from cstool.train.model_choice import choose_model_name
from cstool.train.models import build_network
from cstool.train.models.gravity_frame import compute_features
from synthetic import EMG_SPEC, IMU, IMU_SPEC, motion

WALK = torch.tensor(motion("walk", seconds=4)[1], dtype=torch.float32)[None]
ACC_SPEC = replace(IMU_SPEC, channels=IMU[:3])


def rotate(windows, matrix):
    return (windows.reshape(-1, 3) @ torch.tensor(matrix).float()).view_as(windows)


def test_float32_gives_the_features_of_float64_on_a_motionless_device():
    rng = np.random.default_rng(0)
    up = Rotation.random(64, rng=0).apply([0, 0, STANDARD_GRAVITY])[:, None]
    windows = torch.tensor(up + rng.normal(0, 0.005, (64, 200, 3)), dtype=torch.float32)
    single, double = (compute_features(w, 2, 25, "none") for w in (windows, windows.double()))
    assert (single - double).abs().max() < 5e-6


@pytest.mark.parametrize("channels", [3, 6])
def test_no_rotation_changes_the_features(channels):
    windows = WALK[..., :channels].contiguous()
    features = compute_features(windows, 2, 25, "none")
    assert features.std(dim=1).min() > 0.005
    for matrix in Rotation.random(5, rng=0).as_matrix():
        turned = compute_features(rotate(windows, matrix), 2, 25, "none")
        torch.testing.assert_close(turned, features, atol=1e-4, rtol=0)


def test_a_bounce_and_a_turn_on_the_spot_have_the_expected_features():
    up, times = np.array([0.6, 0, 0.8]), np.arange(200) / 50
    bounce = 0.5 * np.sin(2 * np.pi * 2 * times)
    windows = np.hstack([STANDARD_GRAVITY * (1 + bounce)[:, None] * up, np.tile(up, (200, 1))])
    (features,) = compute_features(torch.tensor(windows)[None], 2, 25, "none").numpy()
    pooled = bounce.reshape(-1, 2).mean(axis=1)[12:88]
    np.testing.assert_allclose(features[:, 0], pooled / (np.abs(pooled) + 0.7), atol=2e-3)
    np.testing.assert_allclose(features[:, 2], 0.01 / 0.71, atol=1e-3)  # Nothing horizontal.
    np.testing.assert_allclose(features[:, 6], 1 / 3, atol=1e-3)  # A yaw of 1 rad/s.


def test_a_feature_depends_only_on_the_second_around_it():
    changed = WALK.clone()
    changed[:, :50] += 3
    before, after = (compute_features(w, 2, 25, "unsigned") for w in (WALK, changed))
    assert torch.equal(before[:, 25:], after[:, 25:])
    assert not torch.equal(before[:, 24], after[:, 24])


@pytest.mark.parametrize(
    ("model", "sees_flips", "sees_posture"),
    [
        ("imu-gravity", False, True),
        ("imu-gravity-signed", True, True),
        ("imu-gravity-invariant", False, False),
    ],
)
def test_each_variant_sees_only_what_it_should(model, sees_flips, sees_posture):
    network = build_network(model, IMU_SPEC, 3).eval()
    assert network.is_flip_invariant != sees_flips
    for degrees, seen in ((180, sees_flips), (90, sees_posture)):
        turned = rotate(WALK, Rotation.from_euler("z", degrees, degrees=True).as_matrix())
        assert torch.allclose(network(turned), network(WALK), atol=1e-6) != seen


@pytest.mark.parametrize(
    ("spec", "mount", "model"),
    [
        (IMU_SPEC, "any", "imu-gravity"),
        (ACC_SPEC, "fixed", "imu-gravity-signed"),
        (replace(IMU_SPEC, window=50), "any", "imu-cnn"),
        (replace(IMU_SPEC, channels=IMU[3:]), "any", "imu-cnn"),
        (replace(IMU_SPEC, channels=IMU[1:]), "any", "imu-cnn"),
        (EMG_SPEC, "any", "emg-bands"),
    ],
)
def test_the_default_model_follows_the_signal_and_the_mount(spec, mount, model):
    assert choose_model_name(TrainSettings(mount=mount), spec) == model


def test_a_signal_without_gravity_and_an_unknown_mount_are_refused():
    with pytest.raises(CstoolError, match="imu-gravity takes"):
        build_network("imu-gravity", replace(IMU_SPEC, channels=IMU[3:]), 3)
    with pytest.raises(CstoolError, match="any, fixed"):
        TrainSettings(mount="loose")
