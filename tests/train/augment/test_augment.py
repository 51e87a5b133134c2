from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.spatial.transform import Rotation

import synthetic
from cstool.train.augment import build_augmentations, emg, motion
from cstool.train.data.rotations import to_matrices
from cstool.train.data.windowset import cut_windows
from synthetic import EMG_SPEC, IMU, IMU_SPEC


@pytest.fixture
def rng():
    return torch.Generator().manual_seed(0)


def test_rotations_match_scipy():
    vectors = np.vstack([np.random.default_rng(0).normal(size=(5, 3)), np.zeros(3)])
    found = to_matrices(torch.tensor(vectors), torch, dtype=torch.float64)
    np.testing.assert_allclose(to_matrices(vectors), found, atol=1e-12)
    np.testing.assert_allclose(found.mT, Rotation.from_rotvec(vectors).as_matrix(), atol=1e-9)


def test_both_sensors_turn_together_and_the_limb_axis_stays(rng):
    windows = torch.randn(300, 5, 6, generator=rng)
    place = motion.Placement(limb_axis=torch.tensor([0.0, 1, 0]), tilt_deg=0, rotated_share=0.5)
    turned = place(windows, rng)
    torch.testing.assert_close(turned[..., [1, 4]], windows[..., [1, 4]])
    torch.testing.assert_close(*((w[..., :3] * w[..., 3:]).sum(2) for w in (turned, windows)))
    moved = (turned - windows).abs().amax(dim=(1, 2)) > 1e-4
    assert moved.float().mean() == pytest.approx(0.5, abs=0.1)


def test_tilt_is_about_as_large_as_stated(rng):
    basis = torch.eye(3).expand(2000, 3, 3).contiguous()
    angles = Rotation.from_matrix(
        motion.Placement(limb_axis=None, tilt_deg=20)(basis, rng)
    ).magnitude()
    assert np.degrees(np.sqrt(np.mean(angles**2))) == pytest.approx(20, abs=1)


def test_the_limb_axis_is_found_although_most_of_the_time_is_spent_lying(rng):
    axis, lying = torch.tensor([0.6, 0, 0.8]), torch.tensor([0.0, 1, 0])
    walking = 9.8 * axis * torch.tensor([1, -1] * 10)[:, None, None]
    windows = torch.cat(
        [
            walking + 2 * torch.randn(20, 50, 3, generator=rng),
            9.8 * lying + 0.05 * torch.randn(80, 50, 3, generator=rng),
        ]
    )
    assert motion.find_limb_axis(windows) @ axis > 0.99


def test_amplitude_scaling_scales_movement_and_leaves_gravity(rng):
    windows = torch.randn(200, 50, 6, generator=rng) + 5
    changed = motion.AmplitudeScaling(channels=IMU)(windows, rng)
    torch.testing.assert_close(changed[..., :3].mean(1), windows[..., :3].mean(1))
    factor = changed.std(1) / windows.std(1)
    assert (float(factor.min()), float(factor.max())) == pytest.approx((0.8, 1.2), abs=0.01)


def test_time_scaling_changes_speed_and_start_within_their_limits(rng):
    ramps = torch.arange(101.0)[None, :, None].repeat(500, 1, 1)
    changed = motion.TimeScaling(speed=0.12)(ramps, rng)[..., 0]
    speed, middle = (changed[:, 60] - changed[:, 40]) / 20, changed[:, 50]
    assert (float(speed.min()), float(speed.max())) == pytest.approx((0.88, 1.12), abs=0.01)
    assert (float(middle.min()), float(middle.max())) == pytest.approx((38, 62), abs=0.5)


def test_an_incomplete_sensor_is_not_rotated():
    chosen = build_augmentations(replace(IMU_SPEC, channels=IMU[:4]), torch.randn(9, 200, 4))
    assert [type(augmentation) for augmentation in chosen] == [
        motion.TimeScaling,
        motion.AmplitudeScaling,
        motion.AxisGain,
    ]


def test_an_electrode_shift_moves_power_to_neighbours_and_keeps_its_sum(rng):
    windows = torch.zeros(200, 2, 8)
    windows[:, :, 0] = torch.tensor([1.0, -1])
    power = emg.ElectrodeShift(spread=0.2)(windows, rng)[:, 0] ** 2
    torch.testing.assert_close(power.sum(1), torch.ones(200))
    assert (power.mean(0) > 0).tolist() == [True, True, False, False, False, False, False, True]


def test_only_electrodes_that_form_a_ring_are_shifted():
    data = synthetic.dataset(emg=True)
    windows = torch.tensor(cut_windows(data.recordings, EMG_SPEC, data.labels).values())
    assert emg.is_ring(windows)
    assert not emg.is_ring(windows[..., [0, 4, 1, 5, 2, 6, 3, 7]])


@pytest.mark.parametrize("spec", [IMU_SPEC, EMG_SPEC])
def test_augmentations_stay_on_the_device_of_their_input(spec, rng):
    windows = torch.randn(9, spec.window, len(spec.channels))
    for augmentation in [*build_augmentations(spec, windows), emg.ElectrodeShift()]:
        assert augmentation(windows.to("meta"), rng).is_meta
