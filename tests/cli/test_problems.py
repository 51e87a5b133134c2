"""Many problems stay readable: they are grouped by kind, and the worst comes first."""

import json
from pathlib import Path

import numpy as np

from synthetic import csv_text, motion, write


def test_inspect_groups_every_problem_by_kind(cli):
    for seed in range(24):
        times, values = motion(label := ("walk", "run")[seed % 2], 5, seed=seed)
        times += np.arange(len(times)) > 240
        write(Path(f"data/p{seed % 3}/{label}/{seed}.csv"), csv_text(times, values))
    write(Path("data/zed/walk/copy.csv"), Path("data/p0/walk/0.csv").read_text())
    found = json.loads(cli("inspect", "data", "--json").out)
    assert next(iter(found["problems_by_kind"])) == "copies between people"
    assert len(found["problems_by_kind"]["gaps"]) == 2 * 25
    assert found["problems"] == [p for own in found["problems_by_kind"].values() for p in own]
    printed = cli("inspect", "data").out
    assert printed.count("has gaps") == 3
    assert "and 47 more of this kind (gaps)" in printed


def test_a_warning_about_many_files_is_printed_once_and_counted(cli):
    for seed in range(4):
        write(Path(f"data/p{seed}/day.csv"), csv_text(*motion("walk", seed=seed)))
        write(Path(f"data/p{seed}/day.labels.csv"), "start,end,label,mood\n0,9,walk,fine\n")
    assert cli("inspect", "data").err.splitlines() == [
        "warning: data/p0/day.labels.csv: ignored the columns mood.",
        "warning: and 3 more: ignored the columns mood.",
    ]
