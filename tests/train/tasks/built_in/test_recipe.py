from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch
from scipy.spatial.transform import Rotation
from torch.nn.functional import avg_pool1d, cross_entropy

import synthetic
from cstool.api.retraining import save_encoder
from cstool.recording import Recording
from cstool.train import Encoder
from cstool.train.augment.carrying import add_sway, add_turn, drop_out_gyro, mirror, slow_down
from cstool.train.augment.exercises import simulate_exercises, stretch_into_exercises
from cstool.train.data.windowset import cut_windows
from cstool.train.pretrained.labels import LABELS, list_candidates
from cstool.train.run import write_run
from cstool.train.tasks.built_in.recipe import Recipe, compute_weights, partial_label_loss
from cstool.train.tasks.built_in.task import prepare_built_in
from synthetic import IMU, IMU_SPEC


def test_a_partial_label_accepts_either_class_and_one_class_is_cross_entropy():
    logits, first = torch.tensor([[3.0, 0, -1]]), torch.tensor([[True, False, False]])
    expected = cross_entropy(logits, torch.tensor([0]), label_smoothing=0.1)
    torch.testing.assert_close(partial_label_loss(logits, first), expected)
    either = torch.tensor([[True, True, False]])
    right, swapped, wrong = (
        partial_label_loss(logits[:, order], either) for order in ([0, 1, 2], [1, 0, 2], [2, 1, 0])
    )
    torch.testing.assert_close(swapped, right)
    assert wrong > right + 2


def test_a_label_means_what_the_device_can_feel():
    assert list_candidates("soup", "wrist") == ("other",)
    assert list_candidates("soup", "pocket") == ("still",)
    assert list_candidates("stairs", "pocket") == ("upstairs", "downstairs")
    assert list_candidates("cycling_vertical", "leg") == ("cycling",)


def test_a_long_recording_does_not_outweigh_another_domain():
    recordings = [
        synthetic.recording(*synthetic.motion("walk", seconds), label="a", position=position)
        for seconds, position in ((60, "pocket"), (8, "wrist"), (20, "wrist"), (10, "wrist"))
    ]
    windows = cut_windows(recordings, IMU_SPEC, ["a"])
    weights = compute_weights(windows, [("still",)] * 3 + [("upstairs",)])
    pocket, wrist, other_wrist, stairs = np.bincount(windows.recordings, weights)
    assert pocket == pytest.approx(wrist + other_wrist)
    assert stairs == pytest.approx(2 * pocket)


def measure_inconsistency(acc, gyro):
    """In a device that only rotates, gravity changes by minus the angular velocity cross itself."""
    change = (acc[..., 2:] - acc[..., :-2]) * 25
    return (change + torch.cross(gyro, acc, dim=1)[..., 1:-1])[..., 15:-15].abs().mean()


def test_the_carrying_augmentations_keep_the_two_sensors_consistent():
    times, axis, rng = np.arange(200) / 50, np.array([0.6, 0.48, 0.64]), torch.Generator()
    angle, rate = 0.3 * np.sin(4 * times), 1.2 * np.cos(4 * times)
    gravity = Rotation.from_rotvec(-angle[:, None] * axis).apply([0, 0, 9.81])
    acc, gyro = (
        torch.tensor(v.T).float().repeat(64, 1, 1) for v in (gravity, rate[:, None] * axis)
    )
    wrong = measure_inconsistency(acc, -gyro)
    turning = add_turn(acc, gyro, 50, rng)
    for pair in (mirror(acc, gyro, rng), add_sway(acc, gyro, 50, rng), (acc, turning)):
        assert not torch.equal(pair[1], gyro)
        assert measure_inconsistency(*pair) < 0.02 * wrong


def test_a_blank_gyroscope_is_always_made_up_and_a_real_one_mostly_kept():
    acc, gyro = torch.randn(2, 400, 3, 200, generator=(rng := torch.Generator()))
    gyro[:100] = 0
    found = drop_out_gyro(acc, gyro, 50, rng)
    kept = (found == gyro).flatten(1).all(dim=1)
    assert not kept[:100].any()
    assert 0.7 < kept[100:].float().mean() < 0.9


def find_frequencies_hz(signals):
    return torch.fft.rfft(signals - signals.mean(dim=1, keepdim=True), 1000).abs().argmax(1) / 20


def test_a_slowed_walk_has_fewer_and_softer_steps_and_the_same_gravity():
    walks = torch.zeros(50, 250, 6)
    walks[..., 2] = 9.81 + 3 * torch.sin(2 * torch.pi * 2 * torch.arange(250) / 50)
    vertical = slow_down(walks, torch.Generator())[..., 2]
    assert ((find_frequencies_hz(vertical) - 1.45).abs() <= 0.3).all()
    assert (vertical.std(dim=1) < 0.8 * walks[0, :, 2].std()).all()
    np.testing.assert_allclose(vertical.mean(dim=1), 9.81, atol=0.2)
    exercises = stretch_into_exercises(walks, torch.Generator())[..., 2]
    assert find_frequencies_hz(exercises).max() < find_frequencies_hz(vertical).min() - 0.2


def test_simulated_exercises_feel_gravity_and_turn_as_their_gyroscope_says():
    acc, gyro = simulate_exercises(200, 1000, 50, torch.Generator()).double().split(3, dim=2)
    level = acc.mean(dim=1).norm(dim=1)
    assert level.median() == pytest.approx(9.81, abs=0.3)
    assert find_frequencies_hz(gyro[..., 0]).median() < 0.9
    # In a wide, slow swing most of the change of the acceleration is gravity that turns.
    slow = find_frequencies_hz(gyro[..., 0]) < 0.3
    acc, gyro = (avg_pool1d(own[slow & (level < 9.3)].mT, 25, 1) for own in (acc, gyro))
    assert measure_inconsistency(acc, gyro) < 0.5 * measure_inconsistency(acc, -gyro)


def test_a_model_with_a_gyroscope_learns_a_class_that_only_recordings_without_one_show():
    def record(kind, label, channels, seed):
        times, values = synthetic.motion(kind, seed=seed)
        return replace(
            Recording.from_columns("", IMU[:channels], (times * 1e9).round(), values[:, :channels]),
            label=label,
        )

    recordings = [record("still", "still", 6, 0), record("run", "running", 3, 0)]
    network = Recipe(steps=60).fit(recordings, IMU_SPEC, show_progress=False)
    runs = cut_windows([record("run", "running", 6, 1)], IMU_SPEC, LABELS)
    assert network(torch.from_numpy(runs.values())).argmax(dim=1).tolist() == runs.labels.tolist()


def test_the_recipe_saves_a_run_and_an_encoder_without_its_test_users():
    kinds = dict(zip(LABELS, ["still", "walk", "run"] * 3, strict=False))
    recordings = [
        synthetic.recording(*synthetic.motion(kind, seed=seed), user=user, label=label, dataset="d")
        for seed, user in enumerate(("ann", "bo"))
        for label, kind in kinds.items()
    ]
    recipe = replace(Recipe(), steps=3, contrastive_steps=2)
    run = write_run(prepare_built_in("activity-acc", recordings, ["bo"], recipe), Path("run"))
    save_encoder(run, Path("encoder"))
    assert (run.labels, run.training.test_users) == (LABELS, ("bo",))
    assert tuple(run.record.spec.sensors) == ("acc",)
    assert Encoder.open("encoder").record.users == ("ann",)
