import json
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import synthetic
from cstool import CstoolError
from cstool.export import export, personalize, personalizing
from cstool.recordings import Dataset
from cstool.results.lda import LdaProjection
from cstool.runtime import Bundle, Recognizer, personal
from cstool.train import evaluate
from synthetic import EMG, EMG_SPEC, GESTURES, csv_text, files_in, muscle, write


def rotate_electrodes(label, seed, seconds=3.0):
    """Generate EMG from an armband that is turned by two electrodes. `wave` is a new gesture."""
    times, values = muscle("fist" if label == "wave" else label, seconds, seed)
    return times, np.roll(values, 2, axis=1) * ([0.1, 5] * 4 if label == "wave" else 1)


def make_user_data(labels, seed, seconds=3.0, make=rotate_electrodes):
    recordings = (
        synthetic.recording(
            *make(label, seed=seed + n, seconds=seconds), EMG, user="zed", label=label
        )
        for n, label in enumerate(labels)
    )
    return Dataset(source="wearer", layout="folder", recordings=tuple(recordings))


def score(bundle, labels=GESTURES, **options):
    return evaluate(bundle, make_user_data(labels, 500, **options)).scores.macro_f1


@pytest.mark.parametrize("temperature", [1, 3])
def test_the_fit_is_the_discriminant_that_its_formulas_give(temperature):
    rng = np.random.default_rng(0)
    rows = tuple(row.tobytes().hex() for row in np.eye(3, dtype=np.int8))
    general = np.array([[0, 0, 0], [3.0, 1, 0]])
    projection = LdaProjection(
        rows=rows,
        scales=(1, 1, 1),
        means=tuple(map(tuple, general)),
        limit=9,
        recording_spread=0.1,
        window_spread=0.6,
        temperature=temperature,
    )
    statistics, known, new = (
        personal.CalibrationStatistics("ab", projection, EMG_SPEC),
        rng.normal(1, 2, (9, 3)),
        rng.normal(5, 1, (5, 3)),
    )
    for label, points in (("b", known), ("c", new)):
        for point in points:
            statistics.add(label, point)
    user_weight = 1 / (1 + 0.1 + 0.6 / (1 + 8 / 4))
    means = np.array(
        [general[0], general[1] + user_weight * (known.mean(axis=0) - general[1]), new.mean(axis=0)]
    )
    covariance = ((8 * np.cov(known.T) + 4 * np.cov(new.T)) / 4 + 75 * np.eye(3)) / (12 / 4 + 75)
    point = np.array([2.0, 2, 1])
    distances = np.array([(point - m) @ np.linalg.inv(covariance) @ (point - m) for m in means])
    odds = (np.array([0.3, 0.7, 0.7]) * np.exp(-0.3 * distances / 2)) ** (1 / temperature)
    np.testing.assert_allclose(
        statistics.fit().adapted(np.array([0.3, 0.7]), point), odds / odds.sum()
    )


def test_it_rescues_a_wearer_on_every_engine_and_leaves_the_original(emg):
    before = files_in(emg.bundle)
    mine = personalize(emg.bundle, make_user_data(GESTURES, 0), "mine")
    assert score(emg.bundle) < 0.7
    for name in ("model.fp32.onnx", "model.int8.tflite", "model.int8.pte", "c/int8"):
        assert score(mine.folder / name) > 0.95
    assert files_in(emg.bundle) == before
    assert (mine.folder / "personal.json").stat().st_size < 10_000
    changed = {
        str(name) for name, content in files_in(mine.folder).items() if before.get(name) != content
    }
    assert changed == {"model.json", "personal.json", "personal.h"}


@pytest.mark.parametrize(("labels", "seconds"), [(GESTURES, 0.26), (["open"], 3), (["fist"], 0.26)])
def test_one_window_or_only_some_classes_do_no_harm(emg, labels, seconds):
    for number, make in enumerate((muscle, rotate_electrodes)):
        mine = personalize(emg.bundle, make_user_data(labels, 0, seconds, make), f"mine{number}")
        assert score(mine.folder, make=make) >= score(emg.bundle, make=make)


def test_a_new_class_is_added_and_is_no_longer_unfamiliar(emg):
    labels = [*GESTURES, "wave"]
    mine = personalize(emg.bundle, make_user_data(labels, 0), "mine")
    assert mine.labels == (*mine.card.labels, "wave")
    assert score("mine", labels) > 0.95
    (wave,) = make_user_data(["wave"], 77).recordings
    assert [Recognizer.load(b).predict(wave)[-1].label for b in (emg.bundle, "mine")] == [
        "uncertain",
        "wave",
    ]


def test_a_recognizer_learns_from_its_stream_what_the_command_learns(emg):
    data, recognizer = make_user_data(["open", "wave"], 0), Recognizer.load(emg.bundle)
    for recording in data.recordings:
        recognizer.learn(recording.label)
        recognizer.push(
            "emg", recording.tracks["emg"].timestamps_ns, recording.tracks["emg"].values
        )
    assert recognizer.personalize() == personalize(emg.bundle, data, "mine").wearer
    assert recognizer.predict(data.recordings[1]) == Recognizer.load("mine").predict(
        data.recordings[1]
    )
    recognizer.forget()
    assert recognizer.labels == tuple(GESTURES)
    with pytest.raises(CstoolError, match="no window to personalise on"):
        recognizer.personalize()


def test_folders_named_like_the_classes_are_labels_whatever_is_below_them(emg):
    for seed, label in enumerate(GESTURES):
        text = csv_text(*rotate_electrodes(label, seed), EMG)
        write(Path("flat", label, "1.csv"), text)
        write(Path("deep", label, "morning", "1.csv"), text)
    flat, deep = (personalize(emg.bundle, name, out=f"{name}-out") for name in ("flat", "deep"))
    assert deep.card.personal_sha256 == flat.card.personal_sha256


def test_a_general_bundle_that_appears_during_the_fit_is_kept(emg, monkeypatch):
    fit = personalizing._fit_wearer

    def lose_the_race(*arguments):
        shutil.copytree(emg.bundle, "mine")
        return fit(*arguments)

    monkeypatch.setattr(personalizing, "_fit_wearer", lose_the_race)
    with pytest.raises(CstoolError, match="holds a general bundle"):
        personalize(emg.bundle, make_user_data(GESTURES, 0), out="mine")
    assert Bundle.open("mine").card.personal_sha256 is None


def test_the_command_takes_one_persons_folder_and_loads_no_torch(emg):
    for seed, label in enumerate(["fist", "wave"]):
        write(Path("me", label, "1.csv"), csv_text(*rotate_electrodes(label, seed), EMG))
    script = (
        "import sys; from cstool.cli.main import run; sys.exit(run() or 'torch' in sys.modules)"
    )
    command = [
        sys.executable,
        "-c",
        script,
        "personalize",
        emg.bundle,
        "me",
        "--out",
        "mine",
        "--json",
    ]
    found = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert found["windows"] == {"fist": 43, "open": 0, "point": 0, "wave": 43}
    assert found["new_labels"] == ["wave"]


def test_mistakes_are_refused_and_nothing_is_written(emg):
    data = make_user_data(GESTURES, 0)

    def relabel(*labels):
        return replace(data, recordings=tuple(replace(data.recordings[0], label=n) for n in labels))

    for model, own, out, message in (
        (emg.run.folder, data, "mine", "is a run"),
        (emg.bundle, data, emg.bundle, "the bundle itself"),
        (emg.bundle, data, emg.run.folder, "not part of a bundle"),
        (emg.bundle, emg.data, "mine", "several people.*--where user"),
        (emg.bundle, relabel("Fist"), "mine", "the model has 'fist'"),
        (emg.bundle, relabel(None), "mine", "no labelled recording"),
        (emg.bundle, relabel(*"abcdefghi"), "mine", "more than 8 new classes"),
        (emg.bundle, make_user_data(["fist"], 0, 0.1), "mine", "shorter than one window"),
    ):
        with pytest.raises(CstoolError, match=message):
            personalize(model, own, out)
    assert not Path("mine").exists()


def test_a_personalised_bundle_can_be_extended_and_its_fit_is_checked(imu, copying):
    mine = personalize(imu.bundle, imu.data, "mine", where={"user": ["bo"]})
    export(imu.run, formats=["onnx"], out="mine").raise_if_failed()
    assert Bundle.open("mine").wearer == mine.wearer
    write(Path("mine/personal.json"), "{}")
    with pytest.raises(CstoolError, match=r"personal\.json is damaged"):
        Bundle.open("mine/model.int8.onnx")


def test_a_card_without_the_optional_keys_opens_and_predicts(imu, bundle):
    later = {
        "space",
        "multi_label",
        "heads",
        "personal_sha256",
        "head_scores",
        "anchor",
        "tuning",
        "levels",
        "decisions_by_user",
    }
    card = json.loads(
        (bundle / "model.json").read_text(),
        object_hook=lambda d: {k: v for k, v in d.items() if k not in later},
    )
    write(bundle / "model.json", json.dumps(card))
    assert evaluate(bundle, imu.data).scores == evaluate(imu.bundle, imu.data).scores
    with pytest.raises(CstoolError, match="no space in its card"):
        personalize(bundle, imu.data, "mine")
