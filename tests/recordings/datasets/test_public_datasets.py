import numpy as np
import pytest

from cstool import CstoolError
from cstool.recordings import load_dataset, read_recording
from cstool.recordings.smartwatch import load_smartwatch
from synthetic import write

MOTIONSENSE = (
    ",attitude.roll,attitude.pitch,attitude.yaw,gravity.x,gravity.y,gravity.z,rotationRate.x,"
    "rotationRate.y,rotationRate.z,userAcceleration.x,userAcceleration.y,userAcceleration.z\n"
    "0,0,0,0,0,0,-1,1,2,3,0.5,0,-0.25\n1,0,0,0,0,0,-1,1,2,3,0,0,0\n"
)


def write_segment(path, values):
    return write(path, "\n".join(",".join(map(str, row)) for row in values))


def test_motionsense_becomes_androids_units_and_signs_also_when_moving(tmp_path):
    path = write(tmp_path / "A_DeviceMotion_data" / "wlk_7" / "sub_12.csv", MOTIONSENSE)
    (found,) = load_dataset(tmp_path).recordings
    assert (found.user, found.label, found.session) == ("12", "walking", "7")
    g = 9.80665
    np.testing.assert_allclose(found.tracks["acc"].values, [[-g / 2, 0, 1.25 * g], [0, 0, g]], 1e-6)
    np.testing.assert_allclose(found.tracks["linear_acc"].values[0], [-g / 2, 0, g / 4], 1e-6)
    assert found.tracks["gyro"].values[0].tolist() == [1, 2, 3]
    assert read_recording(path).tracks["acc"].timestamps_ns.tolist() == [0, 20_000_000]


def test_myo_is_deinterleaved_and_namesakes_are_two_people(tmp_path):
    content = np.arange(-8, 8, dtype="<i2").tobytes()
    write(tmp_path / "PreTrainingDataset/Male0/training0/classe_12.dat", content)
    path = write(tmp_path / "EvaluationDataset/Male0/Test0/classe_0.dat", content)
    dataset = load_dataset(tmp_path)
    assert [(r.user, r.label, r.session) for r in dataset.recordings] == [
        ("evaluation-Male0", "neutral", "Test0"),
        ("pretraining-Male0", "hand_close", "training0"),
    ]
    assert dataset.recordings[0].tracks["emg"].values[:, 1].tolist() == [-7, 1]
    with pytest.raises(CstoolError, match=r"classe_0\.dat is empty or cut short"):
        read_recording(write(path, content[:-2]))


def test_dsads_joins_segments_drops_padding_and_keeps_a_missing_one_as_a_gap(tmp_path):
    values = np.tile(np.arange(1, 46), (125, 1))
    padded = values * (np.arange(125) < 100)[:, None]
    for name, content in (("s01", padded), ("s02", values), ("s04", values)):
        path = write_segment(tmp_path / "data" / "a05" / "p3" / f"{name}.txt", content)
    (arm,) = load_dataset(tmp_path).where({"position": ["left_arm"]}).recordings
    assert (arm.user, arm.label) == ("p3", "upstairs")
    assert arm.tracks["gyro"].values.tolist() == [[22, 23, 24]] * 350
    steps_ms = np.diff(arm.tracks["gyro"].timestamps_ns) // 10**6
    assert steps_ms.tolist() == [40] * 224 + [5040] + [40] * 124
    assert read_recording(path, position="left_leg").tracks["mag"].values[0, 2] == 45
    with pytest.raises(CstoolError, match=r"several devices: torso.*--position"):
        read_recording(path)
    write_segment(path, values[:60])
    with pytest.raises(CstoolError, match=r"s04\.txt is cut short"):
        load_dataset(tmp_path)


def median_acceleration(recordings):
    return np.median([np.linalg.norm(r.tracks["acc"].values, axis=1).mean() for r in recordings])


def test_the_smartwatch_data_is_whole_and_in_canonical_units():
    dataset = load_smartwatch()
    assert (len(dataset.recordings), len(dataset.users), len(dataset.labels)) == (140, 10, 7)
    assert median_acceleration(dataset.recordings) == pytest.approx(10.5, abs=1)


def test_another_pickle_in_its_place_is_never_loaded(tmp_path, monkeypatch):
    monkeypatch.setattr(np, "load", lambda *_, **__: pytest.fail("it was loaded"))
    with pytest.raises(CstoolError, match="was not opened"):
        load_smartwatch(write(tmp_path / "watch_dataset.npy", b"other"))


@pytest.mark.parametrize(
    ("name", "recordings", "users", "labels", "still"),
    [
        ("motionsense", 24 * 15, 24, 6, "standing"),
        ("dsads", 8 * 19 * 5, 8, 19, "sitting"),
        ("myo", (22 + 18 * 3) * 28, 40, 7, None),
        ("wisdm", (21 + 46) * 18 - 6, 50, 18, "sitting"),
        ("sp-sw-har", 1764 + 1761, 23, 5, "seated"),
        ("ilc2020", 191, 5, 1, None),
        ("oxford-steps", 48, 3, 1, None),
        ("selfback", 33 * 9, 33, 9, "sitting"),
    ],
)
def test_the_real_data_sets_are_read_whole(real_data, name, recordings, users, labels, still):
    dataset = load_dataset(real_data / name)
    assert len(dataset.recordings) == recordings
    assert (len(dataset.users), len(dataset.labels)) == (users, labels)
    if still:
        at_rest = dataset.where({"label": [still]}).recordings
        # SelfBACK's sensors have offsets: they read 9.4 in sitting, and 10.3 in standing.
        tolerance = 0.5 if name == "selfback" else 0.15
        assert median_acceleration(at_rest) == pytest.approx(9.81, abs=tolerance)
