import json
from pathlib import Path

from synthetic import csv_text, motion, write


def test_200_rows_at_50_hz_are_exactly_one_window_for_a_run_too(imu, cli):
    write(Path("a.csv"), csv_text(*motion("run", 4)))
    found = json.loads(cli("predict", imu.run.folder, "a.csv", "--json").out)["predictions"]
    assert [p["label"] for p in found] == ["run"]
