"""The worst recordings, wrong labels, copied people and the share of uncertain answers."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import synthetic
from cstool.recordings import load_dataset
from cstool.runtime import Bundle
from cstool.train import Run, TrainSettings, evaluate, train
from cstool.train.calibration import tuning
from cstool.train.evaluation.label_errors import find_label_errors
from cstool.train.tasks.activities.preparation import prepare_data
from synthetic import csv_text, motion, write


def quick(data, **settings):
    return train(data, "run", TrainSettings(**{"steps": 5, **settings}), show_progress=False)


def relabel(dataset, user, old, new):
    recordings = [
        replace(one, label=new, source="odd") if (one.user, one.label) == (user, old) else one
        for one in dataset.recordings
    ]
    return replace(dataset, recordings=tuple(recordings))


def add_copy(dataset, of, named):
    copies = [replace(one, user=named) for one in dataset.recordings if one.user == of]
    return replace(dataset, recordings=(*dataset.recordings, *copies))


def test_a_mislabelled_file_leads_the_list_and_the_report(imu, cli, browser):
    shutil.copytree(imu.data, "data")
    odd = write(Path("data/ann/walk/<b>odd.csv"), csv_text(*motion("run", seed=99)))
    recordings = json.loads(cli("evaluate", imu.bundle, "data", "--json").out)["recordings"]
    assert len(recordings) == 13
    assert recordings[0] == {
        "source": str(odd),
        "user": "ann",
        "label": "walk",
        "predicted": "run",
        "mistaken_for": "run",
        "answers": 9,
        "wrong": 9,
        "start_s": 0,
        "end_s": 12,
    }
    printed = cli("evaluate", imu.bundle, "data", "--out", "report").out
    assert "Confusion matrix" in printed
    assert f"{odd} 0.0-12.0 s walk run 9 of 9" in " ".join(printed.split())
    page = Path("report/evaluation.html")
    assert "&lt;b&gt;odd.csv" in page.read_text()
    assert browser(page)["drawn"][:2] == [True, True]


def test_the_time_of_a_mistake_counts_from_the_start_of_the_file(imu):
    values = np.concatenate([motion(label, 20)[1] for label in ("walk", "walk", "run")])
    write(Path("data/ann/day.csv"), csv_text(np.arange(3000) / 50 + 500, values))
    write(Path("data/ann/day.labels.csv"), "start,end,label\n20,60,walk\n")
    (worst,) = evaluate(imu.bundle, "data").recordings
    assert (worst.source, worst.mistaken_for) == ("data/ann/day.csv", "run")
    assert (worst.start_s, worst.end_s) == (pytest.approx(39, abs=2), pytest.approx(60, abs=1))


def test_a_detector_names_the_take_that_it_misses(detector):
    dataset = load_dataset(detector.data)
    labels = Bundle.open(detector.bundle).card.labels
    take = next(one for one in dataset.recordings if one.label == labels[1])
    own = [r for r in dataset.recordings if r.user == take.user and r is not take]
    odd = replace(take, label=labels[2], source="odd")
    found = evaluate(detector.bundle, replace(dataset, recordings=(odd, *own)))
    worst = next(one for one in found.recordings if one.source == "odd")
    assert (worst.label, worst.mistaken_for) == (labels[2], labels[1])
    assert 0 <= worst.start_s < worst.end_s <= take.duration_s + 0.1
    events = sum(one.answers for one in found.recordings if one.label != labels[0])
    assert events == found.events.total.events


def test_a_mislabelled_training_recording_is_named_in_the_run(imu):
    data = synthetic.dataset(users=("ann", "bo", "cy", "di", "ed", "flo"))
    clean = prepare_data(data, TrainSettings())
    assert find_label_errors(clean.windows, clean.recordings, clean.labels) == ()
    quick(relabel(data, "bo", "run", "walk"), test_users=("ann",), tune=False)
    record = Run.open("run").record
    assert [(one.source, one.mistaken_for) for one in record.suspect_labels] == [("odd", "run")]
    assert [one.user for one in record.recordings] == ["ann"] * 3
    assert imu.run.record.recordings[0].source not in (imu.bundle / "model.json").read_text()


def test_a_copied_person_is_not_drawn_for_the_score():
    data = add_copy(add_copy(synthetic.dataset(users=("ann", "bo", "cy")), "ann", "a"), "bo", "b")
    for seed in range(3):
        training = quick(data, seed=seed, tune=False).training
        assert (training.test_users, training.caveat) == (("cy",), None)


def test_a_copied_test_person_stands_beside_the_score():
    data = add_copy(synthetic.dataset(), "ann", "twin")
    run = quick(data, test_users=("twin", "bo"), tune=False)
    assert "Recordings of twin are copies" in run.training.caveat
    assert set(evaluate(run.folder, data, held_out=True).scores.per_user) == {"bo"}


def test_few_people_are_left_out_in_turn_for_the_novelty_threshold(monkeypatch):
    fitted, fit = [], tuning.fit_network_lda

    def record(network, windows):
        fitted.append(sorted(set(windows.users)))
        return fit(network, windows)

    monkeypatch.setattr(tuning, "fit_network_lda", record)
    monkeypatch.setattr(tuning, "estimate_novelty_threshold", lambda own: 1e6 + len(own))
    run = quick(synthetic.dataset(), test_users=("di",))
    assert fitted == [["bo", "cy"], ["ann", "cy"], ["ann", "bo"]]
    assert run.record.space.limit == 1e6 + run.training.labelled_windows


def test_the_uncertain_share_is_that_of_the_held_out_stream(imu):
    for run in (imu.run, quick(imu.data)):  # An untrained model is unsure.
        stream = evaluate(run.folder, imu.data, held_out=True).stream
        assert run.training.uncertain_share == pytest.approx(stream.uncertain_share, abs=0.02)
    for share, warned in ((0.15, False), (0.3, True)):
        weaknesses = replace(imu.run.training, uncertain_share=share).weaknesses
        assert any("`uncertain` for 30%" in text for text in weaknesses) == warned


@pytest.fixture(autouse=True)
def all_trees(few_trees, monkeypatch):
    monkeypatch.setattr("cstool.train.evaluation.label_errors._TREES", few_trees)
