import io
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import synthetic
from cstool import CstoolError, api
from cstool.recording import concatenate_recordings
from cstool.recordings import ReadOptions, sources
from cstool.recordings.io import text
from cstool.recordings.sources import files, open_source
from cstool.recordings.sources.source import Source

TIMES, VALUES = synthetic.motion("walk", 30)
NAMES = ("ax", "ay", "az", "gx", "gy", "gz")


@pytest.fixture(params=["whole file", "file in blocks", "stream"])
def give(request, monkeypatch):
    """Offers a table's text to a reader in each of the ways that it can come."""
    monkeypatch.setattr(text, "_BLOCK_BYTES", 300)
    if request.param == "file in blocks":
        monkeypatch.setattr(files, "MIN_BYTES", 0)
        monkeypatch.setattr(files, "read_recording", None)
    if request.param == "stream":
        return lambda table: io.BytesIO(table.encode())
    return lambda table: synthetic.write(Path("a.csv"), table)


def read(given, **options):
    return concatenate_recordings(list(open_source(given, ReadOptions(**options), ["acc"]).blocks))


def test_whole_seconds_are_replaced_from_the_rate_or_refused(give):
    table = synthetic.csv_text(np.floor(TIMES + 0.9), VALUES)
    found = read(give(table), rate_hz=50).tracks["acc"]
    np.testing.assert_array_equal(found.timestamps_ns, synthetic.nanoseconds(TIMES))
    with pytest.raises(CstoolError, match=r"too coarse.*--input-rate"):
        read(give(table))


def test_raw_counts_are_refused_but_an_early_glitch_is_not(give):
    with pytest.raises(CstoolError, match=r"impossible acc values.*raw counts"):
        read(give(synthetic.csv_text(TIMES, VALUES * 1670, NAMES)))
    glitched = VALUES.copy()
    glitched[3, 0] = 32767
    assert len(read(give(synthetic.csv_text(TIMES, glitched, NAMES))).tracks["acc"].values) == 1500


def test_a_long_table_may_have_each_sensors_rows_together(monkeypatch):
    times, values = synthetic.motion("walk", 200)
    acc, gyro = (
        np.where(np.arange(6) < 3, values, np.nan),
        np.where(np.arange(6) < 3, np.nan, values),
    )
    path = synthetic.write(Path("a.csv"), synthetic.csv_text(np.r_[times, times], np.r_[acc, gyro]))
    wanted = api.predict("activity", synthetic.recording(times, values.round(6))).predictions
    monkeypatch.setattr(files, "MIN_BYTES", 0)
    monkeypatch.setattr(text, "_BLOCK_BYTES", 5000)
    assert api.predict("activity", path).predictions == wanted


def test_a_new_source_is_one_function_and_one_registration(monkeypatch, cli):
    def open_treadmill(given, options, sensors):
        halves = (synthetic.recording(TIMES[a : a + 750], VALUES[a : a + 750]) for a in (0, 750))
        found = Source(blocks=halves, is_live=True, skipped=Counter({"half lines": 2}))
        return found if given == "treadmill" else None

    monkeypatch.setattr(sources, "SOURCES", {"treadmill": open_treadmill, **sources.SOURCES})
    done = cli("predict", "activity", "treadmill", "--json")
    assert len(done.out.splitlines()) == (1500 - 200) // 50 + 1
    assert "skipped 2 half lines" in done.err
