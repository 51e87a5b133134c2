"""The built-in models, through the commands that take a bundle."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import synthetic
from c_builds import check_golden_in_c
from cstool.export import export
from cstool.export.formats.c.footprint import measure_footprint
from cstool.export.formats.c.support import describe_model, render
from cstool.recordings import load_dataset
from cstool.recordings.smartwatch import load_smartwatch
from cstool.runtime import Bundle, Recognizer
from cstool.runtime.builtin import BUILT_IN_FOLDER, BUILT_IN_MODELS
from cstool.runtime.compiler import C_LIBRARY, find_model_source
from cstool.runtime.golden import Golden
from cstool.train import evaluate
from cstool.train.pretrained.encoders import ENCODERS_FOLDER
from synthetic import IMU, csv_text, files_in, motion, write

LABELS = ("still", "walking", "running", "upstairs", "downstairs", "cycling", "other")
each_model = pytest.mark.parametrize("name", BUILT_IN_MODELS)


@each_model
def test_it_ships_verified_in_every_format(name):
    bundle = Bundle.open(name)
    files = bundle.card.files
    assert bundle.labels == LABELS
    assert all(n in bundle.card.training.credit for n in ("MotionSense", "DSADS", "WISDM", "sp-sw"))
    assert (bundle.card.window, tuple(bundle.card.spec.sensors)) == (200, BUILT_IN_MODELS[name])
    assert {f.format for f in files.values()} == {"onnx", "tflite", "executorch", "coreml", "c"}
    assert {f.precision for f in files.values()} == {"int8"}
    for file in ("model.int8.tflite", "model.int8.onnx", "model.int8.pte", "c/int8"):
        Golden.read(bundle.folder).check(bundle.load(file))


def test_all_that_ships_is_under_two_megabytes():
    paths = [*BUILT_IN_FOLDER.rglob("*"), *ENCODERS_FOLDER.rglob("*")]
    assert sum(p.stat().st_size for p in paths if p.is_file() and ".py" not in p.suffix) < 2e6


@pytest.mark.slow
@each_model
def test_its_exported_c_has_the_current_library_and_fits_a_wristband(name):
    result = export(name, formats=["c"], out="bundle")
    folder = result.bundle / "c" / "int8"
    assert files_in(folder / "kernels") == files_in(C_LIBRARY / "kernels")
    assert check_golden_in_c(result.bundle, "int8")
    source = find_model_source(folder)
    firmware = render("footprint.c", describe_model(result.run, source.stem))
    found = measure_footprint(source, firmware)
    assert (found.flash_bytes <= 64_000, found.ram_bytes <= 16_000) == (True, True)
    stated = result.outcomes[0].file.footprint
    assert (stated.flash_bytes, stated.ram_bytes) == pytest.approx(
        (found.flash_bytes, found.ram_bytes), rel=0.02
    )


@each_model
def test_its_files_agree_with_each_other_on_real_movement(name):
    recordings = load_smartwatch().recordings[::20]
    found = [
        np.array([p.raw_probabilities for r in recordings for p in recognizer.predict(r)])
        for recognizer in (Recognizer.load(name, engine=e) for e in ("tflite", "onnx", "c"))
    ]
    assert len(found[0]) > 100
    for other in found[1:]:
        assert np.mean(other.argmax(axis=1) == found[0].argmax(axis=1)) >= 0.97


@each_model
@pytest.mark.parametrize("noise", [0, 0.003, 0.03])
@pytest.mark.parametrize("gravity", [9.5, 9.81, 10.1])
def test_a_phone_on_a_table_is_still(name, noise, gravity):
    recognizer, rng = Recognizer.load(name), np.random.default_rng(0)
    for up in ([0, 0, 1], [0, 0, -1], [0.6, 0.8, 0]):
        values = rng.normal([*np.multiply(up, gravity), 0.01, 0, 0], noise, (600, 6))
        answers = recognizer.predict(synthetic.recording(np.arange(600) / 100, values))
        assert {(answer.label, answer.confidence > 0.7) for answer in answers} == {("still", True)}


@each_model
def test_real_walks_that_it_never_saw_are_recognised_in_any_orientation(name, real_data):
    walks = load_dataset(real_data / "motionsense" / "A_DeviceMotion_data" / "wlk_7")
    turn = Rotation.random(rng=0).as_matrix().astype(np.float32)
    turned = tuple(
        replace(r, tracks={s: replace(t, values=t.values @ turn) for s, t in r.tracks.items()})
        for r in walks.recordings
    )
    for dataset in (walks, replace(walks, recordings=turned)):
        scores = evaluate(name, dataset).scores
        assert list(scores.confusion_by_user) == ["10", "20"]
        assert scores.accuracy > 0.9


@pytest.mark.slow
def test_the_commands_take_its_name(cli):
    still = np.tile([0, 0, 9.81, 0, 0, 0], (600, 1)), np.arange(600) / 50
    write(Path("data/ann/sitting/1.csv"), csv_text(*still[::-1]))
    for model in ("activity", "activity/model.int8.onnx"):
        result = cli("predict", model, "data/ann/sitting/1.csv")
        assert result.out.split()[-1] == "still"
        assert "level" not in result.err
    assert "upstairs" in cli("inspect", "activity").out
    assert json.loads(cli("evaluate", "activity", "data", "--json").out)["accuracy"] == 1
    assert cli("profile", "activity", "--engine", "tflite", "--seconds", "0.01").status == 0
    assert Path("reports/activity/report.html").exists()
    write(Path("me/shake/1.csv"), csv_text(*motion("run")))
    assert cli("personalize", "activity", "me", "--out", "mine").status == 0
    assert Bundle.open("mine").labels == (*LABELS, "shake")


def test_a_recording_without_a_gyroscope_is_sent_to_the_other_model(cli):
    times, values = motion("still")
    write(Path("a.csv"), csv_text(times, values[:, :3], IMU[:3]))
    assert "Use the model activity-acc." in cli("predict", "activity", "a.csv").err
    assert cli("predict", "activity-acc", "a.csv").out.split()[-1] == "still"


def test_an_existing_path_of_that_name_wins():
    shutil.copytree(BUILT_IN_FOLDER / "activity-acc", "activity")
    assert Bundle.open("activity").folder == Path("activity")


def test_export_copies_the_formats_that_are_asked_for(cli):
    assert cli("export", "activity", "--format", "c", "--out", "bundle").status == 0
    assert Bundle.open("bundle").names == ("c/int8",)
    assert Path("bundle/c/int8/activity_int8.h").is_file()
    assert cli("export", "activity", "--format", "onnx", "--out", "bundle").status == 0
    assert Bundle.open("bundle").names == ("c/int8", "model.int8.onnx")
    Golden.read(Path("bundle")).check(Bundle.open("bundle").load())
    assert cli("export", "activity-acc", "--format", "tflite").status == 0
    assert Bundle.open("bundles/activity-acc").names == ("model.int8.tflite",)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--precision", "fp32"], "ships in int8 only"),
        (["--prefix", "mine"], "Leave out --prefix"),
        (["--max-size", "1kB"], "Left out of"),
    ],
)
def test_export_refuses_what_a_copy_cannot_give(cli, options, message):
    assert message in cli("export", "activity", "--format", "c", "--out", "b", *options).err
    assert not Path("b").exists()
