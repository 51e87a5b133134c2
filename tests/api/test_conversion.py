from pathlib import Path

import numpy as np

from cstool.recordings import read_recording
from synthetic import csv_text, motion, write


def test_a_converted_recording_is_what_the_model_would_see(imu, cli):
    (times, walk), (_, run) = motion("walk", 20, 100), motion("run", 20, 100)
    walk_then_run = write(Path("day.csv"), csv_text(np.r_[times, times + 20], np.r_[walk, run]))
    assert cli("convert", walk_then_run, "--out", "50.csv", "--rate", 50).status == 0
    assert len(read_recording("50.csv").tracks["acc"].values) == 2000
    before, after = (cli("predict", imu.bundle, f, "--json").out for f in (walk_then_run, "50.csv"))
    assert before == after
