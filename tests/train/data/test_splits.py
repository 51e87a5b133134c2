from dataclasses import replace

import numpy as np
import pytest

import synthetic
from cstool import CstoolError
from cstool.train import TrainSettings
from cstool.train.data.splits import split_windows
from cstool.train.data.windowset import UNLABELLED, cut_windows
from synthetic import IMU_SPEC

LABELS = ("run", "still", "walk")


def split(recordings, **settings):
    windows = cut_windows(recordings, IMU_SPEC, LABELS)
    return split_windows(windows, LABELS, TrainSettings(**settings))


def samples(windows):
    return {frame.tobytes() for window in windows for frame in window}


def test_a_quarter_of_the_people_is_left_out_and_the_seed_says_who():
    recordings, left_out = synthetic.dataset(users=list("abcdefgh")).recordings, set()
    for seed in (0, 0, 1):
        found = split(recordings, seed=seed)
        assert (len(set(found.train.users)), len(set(found.test.users))) == (6, 2)
        assert set(found.train.users).isdisjoint(found.test.users)
        left_out.add(frozenset(found.test.users))
    assert len(left_out) == 2


def test_unlabelled_recordings_of_those_left_out_do_not_reach_training():
    recordings = synthetic.dataset().recordings
    extra = [replace(recordings[0], user=user, label=None) for user in ("bo", "eve")]
    found = split([*recordings, *extra], test_users=("bo",))
    assert set(found.train.users) == {"ann", "cy", "di", "eve"}
    assert UNLABELLED not in found.test.labels


def test_the_only_person_with_a_class_is_never_left_out():
    recordings = [r for r in synthetic.dataset().recordings if r.label != "run" or r.user == "bo"]
    assert all("bo" in split(recordings, seed=seed).train.users for seed in range(8))
    with pytest.raises(CstoolError, match="left out have examples of run"):
        split(recordings, test_users=("bo",))


@pytest.mark.parametrize("takes", [1, 3])
def test_with_one_person_training_and_test_share_no_sample(takes):
    recordings = synthetic.dataset(users=list("abc")[:takes], seconds=20).recordings
    found = split([replace(recording, user="me") for recording in recordings])
    assert set(found.train.labels) == set(found.test.labels) == {0, 1, 2}
    assert samples(found.train).isdisjoint(samples(found.test))
    assert set(found.train.recordings).isdisjoint(found.test.recordings) == (takes > 1)


def test_shots_are_so_many_per_class_in_total_and_do_not_overlap():
    windows = split(synthetic.dataset().recordings, shots=5).train
    shots = windows.select(windows.labels != UNLABELLED)
    assert np.bincount(shots.labels).tolist() == [5, 5, 5]
    assert len(samples(shots)) == 15 * 200


def test_too_few_windows_for_the_shots_is_said(caplog):
    split(synthetic.dataset().recordings, shots=10)
    assert "run has only 9 of the 10 shots." in caplog.messages
