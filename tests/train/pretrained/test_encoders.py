import logging
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch

import synthetic
from cstool import CstoolError
from cstool.recordings import Dataset, load_dataset, write_recording
from cstool.recordings.datasets import PUBLIC_DATASETS
from cstool.recordings.smartwatch import load_smartwatch
from cstool.train import Encoder, TrainSettings, evaluate, train
from cstool.train.models import build_network
from cstool.train.pretrained.encoders import ENCODERS_FOLDER, choose_encoder, name_built_in
from cstool.train.pretrained.overlap import SeenData, find_seen_users
from synthetic import IMU_SPEC


def as_motionsense(users):
    """Generated recordings, as if MotionSense's reader had read them."""
    credit = PUBLIC_DATASETS["MotionSense"].credit
    return replace(synthetic.dataset(users), layout="MotionSense", credit=credit)


@pytest.mark.parametrize(
    ("settings", "name"),
    [
        ({}, "activity"),
        ({"mount": "fixed", "hop": 10}, "activity"),
        ({"channels": ("acc",)}, "activity-acc"),
        ({"method": "supervised", "encoder": "activity"}, "activity"),
        ({"encoder": "none"}, None),
        ({"method": "supervised"}, None),
        ({"model": "imu-cnn"}, None),
        ({"window": 150}, None),
        ({"rate_hz": 25, "window": 200}, None),
        ({"channels": ("gyro",)}, None),
        ({"channels": ("acc_x", "acc_y")}, None),
    ],
)
def test_auto_starts_from_the_encoder_that_fits(settings, name):
    Path("activity").mkdir()  # A folder that is no encoder does not hide the built-in one.
    choice = choose_encoder(synthetic.dataset(), TrainSettings(**settings))
    assert name_built_in(choice.encoder) == name


def test_every_variant_starts_with_the_same_embedding():
    encoder, embeddings = Encoder.open(ENCODERS_FOLDER / "activity"), []
    window = torch.tensor(synthetic.motion("walk", seconds=4)[1], dtype=torch.float32)[None]
    for model in ("imu-gravity-invariant", "imu-gravity", "imu-gravity-signed"):
        network = build_network(model, IMU_SPEC, 3).eval()
        encoder.load_into(network)
        embeddings.append(network.embed(window))
    torch.testing.assert_close(embeddings[1:], embeddings[:1] * 2)


def test_training_says_that_it_starts_from_the_encoder_and_stays_near_it(caplog):
    caplog.set_level(logging.INFO, "cstool")
    run = train(synthetic.dataset(), "run", TrainSettings(steps=10), show_progress=False)
    assert "Starting from the built-in encoder activity" in caplog.text
    assert (run.training.encoder, run.training.caveat) == ("activity", None)
    assert "Weiss 2019" in run.training.credit
    start = build_network("imu-gravity", IMU_SPEC, 3)
    Encoder.open(ENCODERS_FOLDER / "activity").load_into(start)
    weights = [n.blocks[3].weight.detach().flatten() for n in (start, run.network())]
    assert np.corrcoef(*weights)[0, 1] > 0.9


def test_contrastsense_can_fine_tune_it_without_fisher_information():
    settings = TrainSettings(method="contrastsense", encoder="activity", steps=3)
    assert train(synthetic.dataset(), "run", settings, show_progress=False).training.encoder


def test_seen_people_are_trained_on_from_scratch_and_never_scored(caplog):
    caplog.set_level(logging.INFO, "cstool")
    dataset = as_motionsense(("1", "2", "10"))
    assert (
        train(dataset, "run", TrainSettings(steps=2), show_progress=False).training.encoder is None
    )
    assert "has seen people in this data set" in caplog.text
    with pytest.raises(CstoolError, match=r"trained on 1, 2 of .*--encoder none"):
        choose_encoder(dataset, TrainSettings(encoder="activity"))
    tuned = train(synthetic.dataset(), "run", TrainSettings(steps=2), show_progress=False)
    for model in ("activity", tuned.folder):
        assert list(evaluate(model, dataset).scores.confusion_by_user) == ["10"]
        with pytest.raises(CstoolError, match="trained on everyone"):
            evaluate(model, as_motionsense(("1", "2")))


def test_other_people_of_the_same_name_and_the_demo_are_not_taken_for_seen():
    assert find_seen_users(synthetic.dataset(("1", "2", "p1", "1600"))) == ()
    assert find_seen_users(load_smartwatch()) == ()


def test_a_copy_is_recognised_after_cutting_turning_and_renaming():
    takes = {u: synthetic.motion("still", 300, seed=s) for s, u in enumerate(("ann", "bo", "cy"))}
    recordings = tuple(synthetic.recording(*take, user=user) for user, take in takes.items())
    source = Dataset(source="", layout="WISDM", recordings=recordings)
    seen = SeenData.from_datasets([source], left_out={"WISDM/cy"})
    copies = tuple(
        synthetic.recording(t[777:], 2 * v[777:, [1, 0, 2, 3, 4, 5]], user=f"copy of {user}")
        for user, (t, v) in takes.items()
    )
    copied = Dataset(source="", layout="folder", recordings=copies)
    assert seen.find_users(copied) == ("copy of ann", "copy of bo")


def test_real_recordings_are_recognised_as_plain_csv_files(real_data):
    dataset = load_dataset(real_data / "motionsense" / "A_DeviceMotion_data" / "wlk_7")
    for recording in dataset.where({"user": ["3", "4", "10"]}).recordings:
        write_recording(recording, Path("data", f"person{recording.user}", "walk", "1.csv"))
    assert find_seen_users(load_dataset("data")) == ("person3", "person4")
