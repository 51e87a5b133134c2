"""`cstool android` through the real adb client."""

import itertools
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import gestures
import synthetic
from cstool import CstoolError, android
from cstool.android import adb
from cstool.api import predict
from cstool.recordings import load_dataset
from cstool.runtime import Bundle
from phones import personalise_ring, record_band, wait_until
from synthetic import csv_text, files_in, motion, write


def test_the_device_list_is_read_whatever_surrounds_it():
    listing = (
        "* daemon not running; starting now at tcp:5037\r\n* daemon started successfully\r\n"
        "List of devices attached\r\r\n"
        "ce0317\tdevice\r\n"
        "adb-R5 (2)._adb-tls-connect._tcp\tunauthorized\r\n"
        "0123\tno permissions (user in plugdev group; are your udev rules wrong?); see [http://x]\n"
        "????????????\tno permission\n\n"
    )
    assert adb.parse_devices(listing) == {
        "ce0317": "device",
        "adb-R5 (2)._adb-tls-connect._tcp": "unauthorized",
        "0123": "no permissions",
        "????????????": "no permissions",
    }


@pytest.mark.parametrize(
    ("script", "message"),
    [(None, "adb is not installed"), (r"List of devices attached\n1\tno permissions (x)", "udev")],
)
def test_no_adb_and_no_permission(cli, monkeypatch, script, message):
    """Only USB has permissions, so here a script stands in for the client."""
    if script:
        write(Path("adb"), f"#!/bin/sh\nprintf '{script}'\n").chmod(0o755)
    monkeypatch.setenv("PATH", str(Path.cwd()))
    for name in ("ANDROID_HOME", "ANDROID_SDK_ROOT", "ANDROID_SERIAL"):
        monkeypatch.delenv(name, raising=False)
    assert message in cli("android", "pull").err


def test_none_several_unauthorised_and_offline_each_have_their_message(plug, cli):
    message = cli("android", "install").err
    assert all(part in message for part in ("No device is", "Auto Blocker", "adb pair"))
    locked = plug(state="unauthorized")
    assert "allow USB debugging" in cli("android", "install").err
    silent, good = plug(state="offline"), plug(installed=False)
    assert "Several devices" in cli("android", "install").err
    assert "adb reconnect" in cli("android", "install", "--device", silent.serial).err
    assert "There is no device x; y" in cli("android", "install", "--device", "x; y").err
    assert (
        cli("android", "install", "--device", good.serial).out == f"Installed on {good.serial}.\n"
    )
    assert (good.root / "version").exists()
    assert not any((good.root / "tmp").iterdir())
    assert locked.commands == silent.commands == []


def test_a_signature_clash_is_explained_and_nothing_is_removed(plug, app, cli):
    device = plug()
    write(device.root / "signer", "another")
    recording = write(device.root / "app/recordings/ann/walk/1.csv", "time")
    assert "first run `cstool android pull`" in cli("android", "install", app).err
    assert recording.exists()


@pytest.mark.parametrize(
    ("engine", "options"),
    [("tflite", {"installed": False}), ("c", {"old_shell": True}), ("onnx", {})],
)
def test_a_replay_prints_what_predict_prints(plug, imu, cli, engine, options):
    device = plug(**options)
    write(device.root / "dropped", '"number":[369],')
    if engine == "onnx":
        write(device.root / "version", "gradle+onnx")
    bundle = shutil.copytree(imu.bundle, Path("my $(bundle) 'x'; ü"))
    recording = write(Path("a walk & `run`.csv"), csv_text(*motion("walk", 20, rate_hz=104)))
    result = cli(
        "android", "run", bundle, "--engine", engine, "--replay", recording, "--fast", "--json"
    )
    assert result.status == 0, result.err
    found, wanted = (
        [*map(json.loads, result.out.splitlines())],
        predict(bundle, recording, engine=engine).predictions,
    )
    assert [(p["end_s"], p["label"]) for p in found] == [(p.end_ns / 1e9, p.label) for p in wanted]
    np.testing.assert_allclose(
        [p["confidence"] for p in found], [p.confidence for p in wanted], atol=1e-3
    )
    assert not any((device.root / "tmp").iterdir())
    assert not any("bundle" in command or "walk" in command for command in device.commands)
    assert (device.root / "app/parcel/c").exists() == (engine == "c")


def test_a_detector_replays_a_take_that_is_shorter_than_its_window(plug, detector, cli):
    plug()
    bundle = Bundle.open(detector.bundle)
    values, _ = gestures.perform(bundle.labels[1], 0, 0, rest_s=(0.2, 0.2))
    assert len(values) < bundle.card.window
    take, model = gestures.write_take(Path("take.csv"), values), bundle.folder / "model.int8.tflite"
    result = cli("android", "run", model, "--replay", take, "--fast")
    assert len(result.out.partition("\n\n")[0].splitlines()) == 2
    assert result.out == cli("predict", model, take).out


def test_the_built_in_model_runs_by_its_name(plug, cli):
    plug()
    recording = write(Path("table.csv"), csv_text(*motion("still", 6)))
    result = cli("android", "run", "activity", "--replay", recording, "--fast", "--json")
    assert [json.loads(line)["label"] for line in result.out.splitlines()] == ["still"] * 3


def test_emg_is_replayed_and_cannot_be_live(plug, emg):
    plug()
    with pytest.raises(CstoolError, match=r"no phone has.*--replay"):
        android.run(emg.bundle)
    fist = synthetic.recording(*synthetic.muscle("fist", 1), synthetic.EMG)
    assert {p.label for p in android.run(emg.bundle, replay=fist)} == {"fist"}


def test_a_replay_follows_the_band_unless_that_is_turned_off(plug, emg, cli):
    plug()
    model, turned = personalise_ring(emg).folder / "model.fp32.tflite", record_band("turned")
    track = turned.tracks["emg"]
    file = write(Path("a.csv"), csv_text(track.timestamps_ns / 1e9, track.values, synthetic.EMG))
    for follow, flags in ((True, []), (False, ["--no-follow-band"])):
        result = cli("android", "run", model, "--replay", file, "--fast", "--json", *flags)
        found = [json.loads(line) for line in result.out.splitlines()]
        wanted = predict(model, file, follow_band=follow).predictions
        assert [p["label"] for p in found] == [p.label for p in wanted]
        assert ("turned by +1 electrodes" in result.err) == follow
        assert found[-1].get("band", {}).get("turn") == (1 if follow else None)


def test_live_predictions_come_until_the_cable_is_pulled(plug, imu):
    device = plug()
    predictions = android.run(imu.bundle)
    assert [p.label for p in itertools.islice(predictions, 17)] == ["still"] * 17
    device.unplug()
    with pytest.raises(CstoolError, match=r"connection to .* broke"):
        next(predictions)
    assert not any((device.root / "tmp").iterdir())


def test_a_sensor_that_the_phone_lacks_is_named_in_the_terminal(plug, imu, cli):
    plug().environment["SECOND_SENSOR"] = "mag"
    assert "has no gyroscope sensor. Replay" in cli("android", "run", imu.bundle).err


@pytest.mark.parametrize("moment", ["sync", "am start"])
def test_unplugged_halfway(plug, imu, cli, moment):
    device = plug()
    device.on_command = lambda command: moment in command and device.unplug()
    result = cli("android", "run", imu.bundle)
    assert (result.status, "Check the cable" in result.err) == (1, True)
    wait_until(lambda: not any(p.poll() is None for p in device.groups))


def test_pull_gives_a_data_set_and_replaces_nothing(plug, cli):
    device = plug(old_shell=True)
    assert "no recordings" in cli("android", "pull").err
    remote = synthetic.write_folder(device.root / "app/recordings", users=("ann", "bo & $co"))
    assert cli("android", "pull").out.endswith("New recordings in data: 6.\n")
    assert files_in(Path("data")) == files_in(remote)
    assert load_dataset("data").users == ("ann", "bo & $co")
    edited = write(Path("data/ann/run/1.csv"), "trimmed")
    assert android.pull() == [edited.with_name("1~2.csv")]
    assert (android.pull(), edited.read_text()) == ([], "trimmed")
