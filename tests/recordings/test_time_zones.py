from pathlib import Path

import pandas as pd
import polars as pl
import pytest

import exports
from cstool.recordings import read_recording
from synthetic import write


@pytest.mark.parametrize(
    ("form", "zone"),
    [
        ("2024-05-31 14:03:27.{:02}", "as written"),
        ("05/06/2024 14:03:27.{:02}", "as written"),
        ("14:03:27.{:02}", "as written"),
        ("2024-05-31T14:03:27.{:02}-0330", "UTC-03:30"),
        ("2024-05-31T14:03:27.{:02}Z", "None"),
        ("1717164207.{:02}", "None"),
    ],
)
def test_a_table_has_the_zone_that_its_times_name(form, zone):
    rows = "".join(f"{form.format(n)},0,0,9.8\n" for n in range(50))
    assert str(read_recording(write(Path("a.csv"), "time,ax,ay,az\n" + rows)).time_zone) == zone


@pytest.mark.parametrize(("given", "zone"), [(None, "as written"), ("Asia/Seoul", "Asia/Seoul")])
def test_typed_columns_keep_their_zone(given, zone):
    times = pd.date_range("2026-01-01", periods=50, freq="20ms", tz=given)
    frame = pd.DataFrame({"time": times, "acc_x": 0.0, "acc_y": 0.0, "acc_z": 9.8})
    frame.to_parquet("a.parquet")
    for table in (frame, pl.from_pandas(frame), "a.parquet"):
        assert str(read_recording(table).time_zone) == zone


@pytest.mark.parametrize(
    ("given", "zone"),
    [("Europe/Berlin", "Europe/Berlin"), ("../nowhere", "None"), ("Asia", "None")],
)
def test_sensor_logger_names_its_zone(given, zone):
    folder = exports.sensor_logger(Path("a"), "ios")
    write(folder / "Metadata.csv", f"platform,recording timezone\nios,{given}\n")
    assert str(read_recording(folder).time_zone) == zone
