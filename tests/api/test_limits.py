from pathlib import Path

import numpy as np
import pytest

from cstool import CstoolError, api
from cstool.recordings import ReadOptions, load_dataset, read_recording
from cstool.recordings.io import text
from cstool.recordings.sources import files
from cstool.train import TrainSettings
from cstool.train.data.signal_choice import choose_spec, find_rate_problems
from synthetic import write


def save(name, rate_hz, count, gravity=9.8):
    values = np.random.default_rng(0).normal([0, 0, gravity], 0.1, (count, 3))
    lines = (f"{n / rate_hz},{x},{y},{z}\n" for n, (x, y, z) in enumerate(values))
    return write(Path(name), "time,acc_x,acc_y,acc_z\n" + "".join(lines))


def test_convert_warns_of_g_and_its_remedy_works(caplog):
    api.convert(save("a.csv", 50, 200, gravity=1), "b.csv")
    assert "--units acc=g" in caplog.text
    caplog.clear()
    written = api.convert("a.csv", "b.csv", options=ReadOptions(units=(("acc", "g"),)))
    assert written.tracks["acc"].values[:, 2].mean() == pytest.approx(9.8, abs=0.3)
    assert not caplog.text


def test_slow_data_is_reported_with_a_rate_that_fits():
    save("data/ann/sit/a.csv", 25, 200)
    assert any("--rate 25." in problem for problem in api.inspect("data").problems)
    dataset = load_dataset("data")
    assert not list(find_rate_problems(dataset, choose_spec(dataset, TrainSettings(rate_hz=25))))


def test_millions_of_interpolated_samples_are_refused():
    path = save("data/ann/sit/a.csv", 2, 7200)
    with pytest.raises(CstoolError, match=r"36 million samples.*--rate 2 "):
        api.convert(path, "b.csv", rate_hz=10_000)
    with pytest.raises(CstoolError, match="36 million samples"):
        choose_spec(load_dataset("data"), TrainSettings(rate_hz=10_000, window=100))


def test_a_long_file_is_predicted_in_blocks_with_the_same_result(monkeypatch):
    path = save("a.csv", 50, 1000)
    whole = api.predict("activity-acc", read_recording(path)).predictions
    monkeypatch.setattr(files, "MIN_BYTES", 0)
    monkeypatch.setattr(text, "_BLOCK_BYTES", 4096)
    monkeypatch.setattr(files, "read_recording", None)
    pieces = api.predict("activity-acc", path).predictions
    assert [p.end_ns for p in pieces] == [p.end_ns for p in whole] != []
    np.testing.assert_allclose(
        [p.probabilities for p in pieces], [p.probabilities for p in whole], atol=1e-6
    )
