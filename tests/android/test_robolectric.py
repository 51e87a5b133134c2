"""The activity and the service under Robolectric, on a real smartwatch recording."""

import json
import zipfile
from pathlib import Path

import matplotlib.image
import numpy as np
import pytest

from cstool.android.payload import pack_samples, write_payload
from cstool.recordings import load_dataset
from cstool.recordings.datasets.smartwatch import load_smartwatch
from cstool.runtime import Bundle, Recognizer
from desktop import run_checked

FILES = {"tflite": "model.int8.tflite", "c": "c/int8", "onnx": "model.fp32.onnx"}


def predict_without_flush(bundle, name, recording):
    """Predict as the app does on live sensors, where the stream never ends."""
    recognizer = Recognizer(bundle.load(name))
    tracks = recording.tracks.items()
    return [p for sensor, t in tracks for p in recognizer.push(sensor, t.timestamps_ns, t.values)]


def run_app_tests(jvm, bundle, recording, api):
    for engine, name in FILES.items():
        request = {"file": name, "fast": False}
        names = {name, FILES["onnx"]}
        write_payload(Path(f"{engine}.zip"), bundle, sorted(names), "x86_64", request)
    Path("samples.bin").write_bytes(pack_samples(list(recording.tracks.values())))
    options = [
        f"-Drobolectric.enabledSdks={api}",
        f"-Dwindows={len(predict_without_flush(bundle, FILES['c'], recording))}",
    ]
    options += [f"-Drobolectric.graphicsMode={'NATIVE' if api > 24 else 'LEGACY'}"]
    options += [
        f"--add-opens=java.base/{name}=ALL-UNNAMED"
        for name in ("java.io", "java.lang", "jdk.internal.access")
    ]
    assert "OK (8 tests)" in run_checked(
        "env", "LC_ALL=C.UTF-8", *jvm.java, *options, "org.junit.runner.JUnitCore", "AppTest"
    )


@pytest.mark.parametrize("api", [24, 35])
def test_the_app_predicts_what_python_predicts_and_records_what_train_reads(jvm, imu, api):
    bundle, recording = Bundle.open(imu.bundle), load_smartwatch().recordings[40]
    run_app_tests(jvm, bundle, recording, api)
    for engine, name in FILES.items():
        _, *events, end = map(json.loads, Path(f"{engine}.log").read_text().splitlines())
        found, wanted = (
            [event["prediction"] for event in events],
            predict_without_flush(bundle, name, recording),
        )
        assert end["problem"] is None
        assert len(wanted) > 10
        assert [(p["end_ns"], p["label"]) for p in found] == [(p.end_ns, p.label) for p in wanted]
        np.testing.assert_allclose(
            [p["probabilities"] for p in found], [p.probabilities for p in wanted], atol=1e-5
        )
    fit = json.loads(Path("fit.json").read_text())
    assert fit["labels"] == [*bundle.labels, "shake"]
    assert [count > 0 for count in fit["windows"]] == [False, True, True, True]
    zipfile.ZipFile("recordings.zip").extractall()
    (recorded,) = load_dataset("recordings").recordings
    assert (recorded.user, recorded.label) == ("Zoë & $(co)", "walk")
    for sensor, track in recording.tracks.items():
        np.testing.assert_array_equal(recorded.tracks[sensor].values, track.values)
        np.testing.assert_array_equal(recorded.tracks[sensor].timestamps_ns, track.timestamps_ns)
    for name in ("phone", "watch", "record", "missing", "fit") if api > 24 else ():
        assert len(np.unique(matplotlib.image.imread(f"{name}.png"))) > 100
