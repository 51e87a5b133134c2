"""Files that the release wrote are still read whole, and still do their job."""

import json
import shutil
from dataclasses import asdict
from pathlib import Path
from typing import get_type_hints

import numpy as np
import pytest
from safetensors.numpy import load_file

import synthetic
from cstool.cli.workflows import benchmark, predict
from cstool.export import export, personalize
from cstool.profiling import Profile, profile
from cstool.records import read_record
from cstool.runtime import Bundle
from cstool.train import Encoder, Run, TrainSettings, train
from cstool.train.benchmark import Protocol

FIXTURES = Path(__file__).with_name("fixtures")
FILES = ("model.int8.onnx", "model.int8.tflite", "c/int8")


@pytest.fixture(autouse=True)
def released_files(tmp_path):
    """Copy the fixtures into the test's own folder, so that nothing can write to the originals."""
    shutil.copytree(FIXTURES, tmp_path, dirs_exist_ok=True)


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
    """Assert that `model` streams the stored recording to the predictions stored under `name`."""
    predictions = predict(model, "recording.csv").predictions
    for found, stored in zip(predictions, read_json("predictions.json")[name], strict=True):
        for key, value in stored.items():
            inexact = key in ("confidence", "probabilities", "raw_probabilities")
            wanted = pytest.approx(value, abs=tolerance) if inexact else value
            assert json.loads(json.dumps(asdict(found)[key])) == wanted, (key, found.start_ns)


def test_a_run_is_read_whole():
    assert_read_whole(Run.open("run").record, "run/run.json")


def test_a_run_predicts_the_stored_probabilities():
    assert_predicts("run", "run", 1e-4)


@pytest.mark.slow
def test_a_run_exports_to_a_bundle_that_predicts_the_same():
    export("run", formats=["onnx"], precisions=["fp32"], out="fresh").raise_if_failed()
    assert_holds(Bundle.open("fresh").card.training, read_json("run/run.json")["training"], "card")
    assert_predicts("fresh", "run", 1e-4)


def test_an_encoder_is_read_whole():
    assert_read_whole(Encoder.open("encoder").record, "encoder/encoder.json")


def test_an_encoder_is_fine_tuned_from_its_own_weights():
    method = "contrastsense:learning_rate=1e-6"
    settings = TrainSettings(encoder="encoder", method=method, steps=2, tune=False)
    run = train(synthetic.dataset(), "tuned", settings, show_progress=False)
    stored = read_json("encoder/encoder.json")
    assert_holds(run.record.spec, stored["spec"], "spec")
    assert (run.training.model, list(run.training.pretrain_users)) == ("imu-cnn", stored["users"])
    before, after = (load_file(f"{name}/weights.safetensors") for name in ("encoder", "tuned"))
    kernels = [name for name in before if name.endswith(".weight")]
    assert kernels
    for name in kernels:
        np.testing.assert_allclose(after[name], before[name], atol=1e-3)


@pytest.mark.parametrize("name", ["bundle", "personal"])
def test_a_card_is_read_whole(name):
    assert_read_whole(Bundle.open(name).card, f"{name}/model.json")


def test_a_wearer_is_read_whole():
    assert_read_whole(Bundle.open("personal").wearer, "personal/personal.json")


@pytest.mark.parametrize("file", FILES)
@pytest.mark.parametrize("name", ["bundle", "personal"])
def test_a_bundle_streams_to_the_stored_predictions(name, file):
    # Integer kernels round differently on other processors, by up to the bundle's own tolerance.
    tolerance = read_json(f"{name}/golden.json")["expected"][file]["tolerance"]
    assert_predicts(f"{name}/{file}", f"{name}/{file}", tolerance)


@pytest.mark.parametrize("file", FILES)
def test_a_bundle_gives_its_golden_outputs(file):
    model, golden = Bundle.open(f"bundle/{file}").load(), read_json("bundle/golden.json")
    windows = np.reshape(golden["windows"], (len(golden["windows"]), model.spec.window, -1))
    found = [model.run(window)["probabilities"] for window in windows]
    stored = golden["expected"][file]
    np.testing.assert_allclose(found, stored["probabilities"], atol=stored["tolerance"])


@pytest.mark.parametrize("name", ["bundle", "personal"])
def test_a_bundle_can_be_personalised(name):
    fitted = personalize(name, synthetic.dataset(users=("gus",)), "fitted", engine="onnx")
    assert fitted.wearer.labels == ("run", "still", "walk")
    assert all(fitted.wearer.windows)


def test_a_benchmark_record_is_read_whole():
    kind = get_type_hints(benchmark)["return"]
    assert_read_whole(read_record(Path("benchmark.json"), kind, 1, ""), "benchmark.json")


def test_a_benchmark_repeats_with_the_stored_splits_and_fields():
    stored = read_json("benchmark.json")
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


@pytest.mark.parametrize("name", ["report-1.json", "report-2.json"])
def test_a_profile_report_is_read_whole(name):
    assert_read_whole(read_record(Path(name), Profile, 2, ""), name)


def test_a_profile_report_serves_as_a_baseline():
    file = "model.int8.onnx"
    here = profile(f"bundle/{file}", "here", seconds=0.01).machine
    for name in ("report-1.json", "report-2.json"):
        # Only reports from one kind of processor are compared.
        stored = read_json(name)
        stored["machine"]["processor"] = here.processor
        Path(name).write_text(json.dumps(stored))
        changes = profile(f"bundle/{file}", "again", seconds=0.01, compare=name).changes
        (old,) = (row for row in stored["files"] if row["name"] == file)
        assert {old["measurement"]["p50_us"], old["size_bytes"] / 1e3} <= {c.old for c in changes}
