"""Files that the releases wrote are still read whole, and still do their job."""

import json
import shutil
from dataclasses import asdict
from pathlib import Path
from typing import get_type_hints

import numpy as np
import pytest
from safetensors.numpy import load_file

import gestures
import synthetic
from cstool.cli.workflows import benchmark, predict
from cstool.export import export, personalize
from cstool.profiling import Profile, profile
from cstool.records import read_record
from cstool.runtime import Bundle
from cstool.runtime.golden import Golden
from cstool.train import Encoder, Run, TrainSettings, train
from cstool.train.benchmark import Protocol

FIXTURES = Path(__file__).with_name("fixtures")


def list_released(pattern):
    """Name each match as `<release>/<name>`."""
    return sorted(path.relative_to(FIXTURES).as_posix() for path in FIXTURES.glob(f"*/{pattern}"))


def each_folder(record):
    folders = [name.rpartition("/")[0] for name in list_released(f"*/{record}")]
    return pytest.mark.parametrize("name", folders, indirect=True)


def each_file(pattern):
    return pytest.mark.parametrize("name", list_released(pattern), indirect=True)


@pytest.fixture
def name(request, tmp_path):
    """Copy a release's files into the test's folder, so that nothing can write to the originals."""
    release, _, name = request.param.partition("/")
    shutil.copytree(FIXTURES / release, tmp_path, dirs_exist_ok=True)
    return name


def read_json(path):
    return json.loads(Path(path).read_bytes())


def assert_holds(found, stored, where):
    """Assert that each stored value is in `found`, under the same name. It may hold more."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            if key != "format_version":
                part = found[key] if isinstance(found, dict) else getattr(found, key)
                assert_holds(part, value, f"{where}.{key}")
    elif isinstance(stored, list):
        for index, (part, value) in enumerate(zip(found, stored, strict=True)):
            assert_holds(part, value, f"{where}[{index}]")
    else:
        assert found == stored, where


def assert_read_whole(record, path):
    assert_holds(record, read_json(path), path)


def assert_predicts(model, name, tolerance):
    """Assert that `model` streams a stored recording to the predictions stored under `name`."""
    index = Path("recordings.json")  # The first release had one recording.
    recording = read_json(index)[name] if index.exists() else "recording.csv"
    predictions = predict(model, recording).predictions
    assert predictions
    for found, stored in zip(predictions, read_json("predictions.json")[name], strict=True):
        for key, value in stored.items():
            inexact = key in ("confidence", "probabilities", "raw_probabilities")
            wanted = pytest.approx(value, abs=tolerance) if inexact else value
            assert json.loads(json.dumps(asdict(found)[key])) == wanted, (key, found.start_ns)


@each_folder("run.json")
def test_a_run_is_read_whole_and_predicts_the_stored_probabilities(name):
    assert_read_whole(Run.open(name).record, f"{name}/run.json")
    assert_predicts(name, name, 1e-4)


@pytest.mark.slow
@each_folder("run.json")
def test_a_run_exports_to_a_bundle_that_predicts_the_same(name):
    export(name, formats=["onnx"], precisions=["fp32"], out="fresh").raise_if_failed()
    stored = read_json(f"{name}/run.json")["training"]
    assert_holds(Bundle.open("fresh").card.training, stored, "card")
    assert_predicts("fresh", name, 1e-4)


@each_folder("encoder.json")
def test_an_encoder_is_read_whole(name):
    assert_read_whole(Encoder.open(name).record, f"{name}/encoder.json")


@each_folder("encoder.json")
def test_an_encoder_is_fine_tuned_from_its_own_weights(name):
    method = "contrastsense:learning_rate=1e-6"
    settings = TrainSettings(encoder=name, method=method, steps=2, tune=False)
    run = train(synthetic.dataset(), "tuned", settings, show_progress=False)
    stored = read_json("encoder/encoder.json")
    assert_holds(run.record.spec, stored["spec"], "spec")
    assert (run.training.model, list(run.training.pretrain_users)) == ("imu-cnn", stored["users"])
    before, after = (load_file(f"{folder}/weights.safetensors") for folder in (name, "tuned"))
    kernels = [key for key in before if key.endswith(".weight")]
    assert kernels
    for key in kernels:
        np.testing.assert_allclose(after[key], before[key], atol=1e-3)


@each_folder("model.json")
def test_a_card_is_read_whole(name):
    assert_read_whole(Bundle.open(name).card, f"{name}/model.json")


@each_folder("personal.json")
def test_a_wearer_is_read_whole(name):
    assert_read_whole(Bundle.open(name).wearer, f"{name}/personal.json")


@each_folder("model.json")
def test_a_bundle_streams_to_the_stored_predictions(name):
    stored = [model for model in read_json("predictions.json") if model.startswith(f"{name}/")]
    assert stored
    for model in stored:
        # Integer kernels round differently on other processors, by up to the bundle's tolerance.
        expected = read_json(f"{name}/golden.json")["expected"][model.partition("/")[2]]
        assert_predicts(model, model, expected["tolerance"])


@each_folder("golden.json")
def test_a_bundle_gives_its_golden_outputs(name):
    golden = read_json(f"{name}/golden.json")
    for file, stored in golden["expected"].items():
        model = Bundle.open(f"{name}/{file}").load().fitted_to(None)
        windows = np.reshape(golden["windows"], (len(golden["windows"]), model.spec.window, -1))
        found = [model.run(window)["probabilities"] for window in windows]
        np.testing.assert_allclose(found, stored["probabilities"], atol=stored["tolerance"])
        assert Golden.read(Path(name)).check(model) <= stored["tolerance"]


@each_folder("model.json")
def test_a_bundle_can_be_personalised(name):
    card = Bundle.open(name).card
    if card.detection:
        data = gestures.write_gestures(Path("takes"), card.labels[1:], [8], 3)
    else:
        data = synthetic.dataset(users=("gus",), emg=card.spec.modality == "emg")
    fitted = personalize(name, data, "fitted", engine="onnx")
    assert fitted.wearer.labels == card.labels
    assert all(fitted.wearer.windows[1:] if card.detection else fitted.wearer.windows)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["3315d19/bundle", "7655891/detector"], indirect=True)
def test_a_bundle_can_be_extended_from_its_run(name):
    before, run = Bundle.open(name).names, {"bundle": "run", "detector": "detector-run"}[name]
    export(run, formats=["c"], precisions=["fp32"], out=name).raise_if_failed()
    bundle = Bundle.open(name)
    assert set(bundle.names) == {*before, "c/fp32"}
    for file in bundle.names:
        Golden.read(bundle.folder).check(bundle.load(file))


@each_file("benchmark.json")
def test_a_benchmark_record_is_read_whole(name):
    kind = get_type_hints(benchmark)["return"]
    assert_read_whole(read_record(Path(name), kind, 1, ""), name)


@each_file("benchmark.json")
def test_a_benchmark_repeats_with_the_stored_splits_and_fields(name):
    stored = read_json(name)
    benchmark(
        synthetic.dataset(users=("ann", "bo", "cy", "di", "ed", "flo"), seconds=8, rate_hz=10),
        methods=["features", "supervised"],
        protocol=Protocol(splits=2, shots=(2,)),
        settings=TrainSettings(model="imu-cnn", steps=5, rate_hz=10, window=10, hop=10),
    )
    fresh = read_json("benchmark/benchmark.json")
    assert_holds(fresh, {key: stored[key] for key in ("splits", "spec", "labels")}, "benchmark")
    assert stored.keys() <= fresh.keys()
    assert stored["standings"][0].keys() <= fresh["standings"][0].keys()


@each_file("report-*.json")
def test_a_profile_report_is_read_whole(name):
    assert_read_whole(read_record(Path(name), Profile, 2, ""), name)


@each_file("report-*.json")
def test_a_profile_report_serves_as_a_baseline(name):
    file, stored = "model.int8.onnx", read_json(name)
    # Only reports from one kind of processor are compared.
    here = profile(f"bundle/{file}", "here", seconds=0.01).machine
    stored["machine"]["processor"] = here.processor
    Path(name).write_text(json.dumps(stored))
    changes = profile(f"bundle/{file}", "again", seconds=0.01, compare=name).changes
    (old,) = (row for row in stored["files"] if row["name"] == file)
    assert {old["measurement"]["p50_us"], old["size_bytes"] / 1e3} <= {c.old for c in changes}
