import csv
import io
import json
import select
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from cstool.cli.formatting.exports import print_export
from cstool.export import ExportResult
from cstool.train import Run
from synthetic import csv_text, motion, write


@pytest.fixture
def walk_then_run():
    (times, walk), (_, run) = motion("walk", 20, 100), motion("run", 20, 100)
    return write(Path("day.csv"), csv_text(np.r_[times, times + 20], np.r_[walk, run]))


def modules_loaded_by(*arguments):
    script = "import sys; from cstool.cli.main import run; assert not run(); print(*sys.modules)"
    return set(
        subprocess.check_output([sys.executable, "-c", script, *arguments], text=True).split()
    )


def test_help_loads_nothing_heavy():
    assert modules_loaded_by("--help").isdisjoint({"numpy", "rich", "torch", "matplotlib"})


def test_bundles_are_used_without_loading_torch(imu, walk_then_run):
    assert "torch" not in modules_loaded_by("predict", imu.bundle, walk_then_run)
    assert "torch" not in modules_loaded_by("evaluate", imu.bundle, imu.data)


def test_train_says_who_was_left_out_and_evaluate_repeats_its_score(imu, cli):
    trained = cli("train", imu.data, "--steps", 20, "--shots", 4, "--test-user", "bo,cy")
    assert "Left out for the score: bo, cy." in trained.out
    assert "12 labelled windows" in trained.out
    assert "100%" in trained.err
    (run,) = Path("runs").iterdir()
    scores = json.loads(cli("evaluate", run, imu.data, "--held-out", "--json").out)
    assert f"Macro-F1 {scores['macro_f1']:.3f}, accuracy {scores['accuracy']:.3f}" in trained.out
    assert list(scores["per_user"]) == ["bo", "cy"]


def test_one_person_is_told_that_the_score_cannot_speak_for_others(imu, cli):
    result = cli("train", imu.data, "--steps", 1, "--where", "user=ann")
    assert "cannot speak for others" in result.out


def test_export_needs_no_argument_but_the_format(imu, cli):
    cli("train", imu.data, "--steps", 150, "--out", "elsewhere/mine")
    result = cli("export", "--format", "onnx")
    assert result.out.split()[:8] == [
        "format",
        "precision",
        "size",
        "in",
        "int8",
        "agreement",
        "macro-F1",
        "latency",
    ]
    assert (result.status, result.out.count("verified")) == (0, 2)
    assert len(result.err.splitlines()) == 1
    assert Path("bundles/mine/model.int8.onnx").exists()


def test_predict_prints_the_same_timeline_as_table_csv_and_json(imu, cli, walk_then_run):
    table, rows, document = (
        cli("predict", imu.bundle, walk_then_run, "--format", format).out
        for format in ("table", "csv", "json")
    )
    rows, document = list(csv.DictReader(io.StringIO(rows))), json.loads(document)
    assert [float(row["start_s"]) for row in rows] == list(range(37))
    assert [row["label"] for row in rows] == [p["label"] for p in document["predictions"]]
    first, *_, last = spans = document["spans"]
    assert (first["start_s"], first["label"], last["label"], last["end_s"]) == (
        0,
        "walk",
        "run",
        40,
    )
    assert last["start_s"] == pytest.approx(20, abs=3)
    lines, totals = (part.splitlines() for part in table.split("\n\n"))
    assert [line.split()[-1] for line in lines[1:]] == [s["label"] for s in spans]
    seconds = {label: own for label, own in document["summary"]["seconds"].items() if own}
    assert totals[0] == "Total: 40.0 s"
    assert {line.split()[-1]: float(line.split()[0]) for line in totals[1:]} == seconds


@pytest.mark.parametrize(("clock_s", "shown"), [(1_700_000_000, "0.00"), (120, "120.00")])
def test_the_table_counts_unix_times_from_the_start_and_csv_keeps_them(imu, cli, clock_s, shown):
    times, walk = motion("walk", 6, 100)
    file = write(Path("walk.csv"), csv_text(times + clock_s, walk))
    assert cli("predict", imu.bundle, file).out.splitlines()[1].split()[0] == shown
    rows = csv.DictReader(io.StringIO(cli("predict", imu.bundle, file, "--format", "csv").out))
    assert float(next(rows)["start_s"]) == clock_s


def test_a_detector_says_when_it_found_nothing(detector, cli):
    times, resting = np.arange(500) / 50, np.tile([0, 0, 9.81, 0, 0, 0], (500, 1))
    result = cli("predict", detector.bundle, write(Path("rest.csv"), csv_text(times, resting)))
    assert len(result.out.splitlines()) == 1
    assert "No event was detected." in result.err


def test_a_detectors_export_gives_its_event_f1_beside_the_window_scores(detector, capsys):
    run = Run.open(detector.run)
    print_export(ExportResult(run=run, bundle=detector.bundle, outcomes=()))
    assert f"Its event F1 is {run.training.events.total.f1:.3f}" in capsys.readouterr().out


def test_standard_input_is_answered_before_it_ends(imu, executable, cli, walk_then_run):
    lines = walk_then_run.read_bytes().splitlines(keepends=True)
    command = [executable, "predict", imu.bundle, "-", "--json"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
    ) as child:
        child.stdin.write(b"".join(lines[:420]))
        assert select.select([child.stdout], [], [], 60)[0]
        first = child.stdout.readline()
        rest, _ = child.communicate(b"".join(lines[420:]))
    from_file = json.loads(cli("predict", imu.bundle, walk_then_run, "--json").out)["predictions"]
    assert [json.loads(line) for line in (first + rest).splitlines()] == from_file


def test_labels_stay_text_in_csv_and_in_tables(bundle, cli, walk_then_run):
    label = '=HYPERLINK("x"),[/bold]'
    card = bundle / "model.json"
    card.write_text(card.read_text().replace('"walk"', json.dumps(label)))
    rows = list(
        csv.reader(io.StringIO(cli("predict", bundle, walk_then_run, "--format", "csv").out))
    )
    assert rows[1][2] == "'" + label
    write(Path("manifest.csv"), f"path,user,label\n{walk_then_run},[red]me,run\n")
    assert all(text in cli("evaluate", bundle, ".").out for text in (label, "[red]me"))


def test_inspect_knows_each_kind(imu, cli, walk_then_run):
    paths = {"recording": walk_then_run, "dataset": imu.data, "run": imu.run.folder}
    found = {}
    for kind, path in (paths | {"bundle": imu.bundle}).items():
        assert "No problems found" in cli("inspect", path).out
        found[kind] = json.loads(cli("inspect", path, "--json").out)
        assert found[kind]["kind"] == kind
    assert found["recording"]["sensors"][0]["rate_hz"] == pytest.approx(100)
    assert [row["people"] for row in found["dataset"]["classes"]] == [4, 4, 4]
    assert found["run"]["run_id"] == found["bundle"]["run_id"]
