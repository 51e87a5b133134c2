import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pyarrow
import pyarrow.parquet
import pytest

from cstool import CstoolError
from cstool.recordings import ReadOptions, load_dataset, read_recording
from cstool.recordings.options import parse_pairs
from cstool.runtime.windows import resample_recording
from exports import (
    ACC,
    GYRO,
    START_NS,
    TIMES,
    G,
    assert_is_the_movement,
    format_dates,
    format_table,
    format_timestamps,
)
from synthetic import IMU, IMU_SPEC, write

SIX = ",".join(IMU)


def read(text, name="a.csv", rate_hz=None, platform=None, **pairs):
    given = {key: parse_pairs([value]) for key, value in pairs.items()}
    return read_recording(
        write(Path(name), text), options=ReadOptions(rate_hz=rate_hz, platform=platform, **given)
    )


def make_header(*patterns):
    return ",".join(pattern.format(axis=a, AXIS=a.upper()) for pattern in patterns for a in "xyz")


@pytest.mark.parametrize(
    ("acc", "gyro", "acc_unit", "gyro_unit"),
    [
        ("a{axis}", "g{axis}", 1, 1),
        ("Accel{AXIS}", "Gyr{AXIS}", 1, 1),
        ("{axis}_acc", "{AXIS} gyro", 1, 1),
        ("Accelerometer.{axis}", "angular_velocity_{axis}", 1, 1),
        ("acc_{axis} (g)", "gyro_{axis} [°/s]", G, np.pi / 180),
        ("Acc {AXIS} (m/s²)", "Gyro {AXIS} (rad/s)", 1, 1),
        ("acc_{axis}_mg", "gyro_{axis}_dps", G / 1000, np.pi / 180),
        ("acc_{axis}_m_s2", "gyro_{axis}_deg/s", 1, np.pi / 180),
        ("Acceleration {axis} in g", "w{axis}[deg/sec]", G, np.pi / 180),
    ],
)
def test_common_spellings_and_units_in_headers(acc, gyro, acc_unit, gyro_unit):
    assert_is_the_movement(
        read(
            format_table(
                f"Timestamp,{make_header(acc, gyro)}", TIMES, ACC / acc_unit, GYRO / gyro_unit
            )
        )
    )


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("time", TIMES + 1.7e9),
        ("time", TIMES * 1e3),
        ("t", TIMES * 1e6),
        ("timestamp", TIMES * 1e9 + 1.7e12),
        *(("timestamp", format_timestamps(unit_ns)) for unit_ns in (1, 10**3, 10**6)),
        ("time_ms", TIMES * 1e3),
        ("Time [µs]", TIMES * 1e6),
        ("elapsedSeconds", TIMES),
        ("millis", TIMES * 1e3),
        ("date", format_dates("%Y-%m-%dT%H:%M:%S.{}Z")),
        ("datetime", format_dates("%Y/%m/%d %H:%M:%S.{}+05:30")),
        ("time", format_dates("%m/%d/%Y %I:%M:%S.{} %p")),
        ("time", format_dates("%d.%m.%Y %H:%M:%S.{}")),
        ("time", format_dates("%d-%b-%Y %H:%M:%S.{}")),
        ("time", format_dates("%H:%M:%S:{}")),
    ],
)
def test_time_in_any_unit_or_as_dates(header, times):
    assert_is_the_movement(read(format_table(f"{header},{SIX}", times, ACC, GYRO)))


def test_a_row_of_units_below_the_header():
    assert_is_the_movement(
        read(
            format_table(
                f"time,{SIX}\nms,g,g,g,deg/s,deg/s,deg/s", TIMES * 1e3, ACC / G, np.degrees(GYRO)
            )
        )
    )


def test_a_canonical_column_wins_over_other_spellings_beside_it():
    assert_is_the_movement(
        read(format_table(f"timestamp,time,ax,x,{SIX}", TIMES**2, TIMES, GYRO[:, :2], ACC, GYRO))
    )


def test_electrodes_counted_from_zero():
    assert read(format_table("t,EMG 0,EMG 1", TIMES, ACC[:, :2])).channels == ("emg_1", "emg_2")


def test_options_tell_what_the_file_does_not():
    named = format_table("Zeit,u,v,w,gx,gy,gz", TIMES * 1e3, -ACC / G, GYRO * 1000)
    assert_is_the_movement(
        read(
            named,
            columns="Zeit=time,u=acc_x,v=acc_y,w=acc_z",
            units="acc=g;gyro=0.001",
            platform="ios",
        )
    )
    for title in ("", "My walk"):
        bare = format_table(title, TIMES, GYRO, ACC, separator=" ")
        assert_is_the_movement(
            read(bare, columns="-,gyro_x,gyro_y,gyro_z,acc_x,acc_y,acc_z", rate_hz=100)
        )


@pytest.mark.parametrize(
    ("text", "message", "remedy"),
    [
        (
            format_table(f"t,{SIX}", TIMES * 100, ACC, GYRO),
            r"in s \(1 Hz\) or in ms",
            {"rate_hz": 100},
        ),
        (
            format_table(f"time,{SIX}", ["1.39E+12"] * 300, ACC, GYRO),
            "too coarse",
            {"rate_hz": 100},
        ),
        (
            format_table(f"time,{SIX}", format_dates("%Y-%m-%d %H:%M:%S"), ACC, GYRO),
            "too coarse",
            {"rate_hz": 100},
        ),
        (
            format_table(f"time,{make_header('a{axis} (LSB)', 'g{axis}')}", TIMES, ACC * 500, GYRO),
            "'LSB' is no unit",
            {"units": "acc=0.002"},
        ),
        (
            format_table(f"time,{make_header('a{axis}', 'g{axis}')}", TIMES, ACC * 2000, GYRO),
            "impossible acc",
            {"units": "acc=5e-4"},
        ),
        (
            format_table(f"time,{SIX}", format_dates("%M:%S.{}"), ACC, GYRO),
            "line 2: '59:58.000' is no time",
            {"columns": "time=-", "rate_hz": 100},
        ),
    ],
    ids=["a count", "rounded", "whole seconds", "unknown unit", "raw counts", "cut times"],
)
def test_what_cannot_be_known_is_refused_and_its_remedy_works(text, message, remedy):
    with pytest.raises(CstoolError, match=f"a.csv.*{message}"):
        read(text)
    assert_is_the_movement(read(text, **remedy))


@pytest.mark.parametrize(
    "time",
    [
        pyarrow.array(TIMES),
        pyarrow.array(START_NS + 10**7 * np.arange(300)),
        pyarrow.array(
            START_NS // 1000 + 10**4 * np.arange(300), pyarrow.timestamp("us", "Europe/Paris")
        ),
        pyarrow.array(10 * np.arange(300), pyarrow.duration("ms")),
    ],
    ids=["seconds", "nanoseconds", "moments", "durations"],
)
def test_parquet_is_known_by_its_content(time):
    columns = dict(
        zip(
            make_header("Acc{AXIS} (g)", "gyro_{axis}").split(","),
            np.hstack([ACC / G, GYRO]).T,
            strict=True,
        )
    )
    pyarrow.parquet.write_table(
        pyarrow.table({"note": ["a"] * 300, "timestamp": time, **columns}), "a.bin"
    )
    assert_is_the_movement(read_recording("a.bin"))


LABELS = ["sit"] * 100 + [""] * 50 + ["walk"] * 150


def parts(data):
    return [(r.user, r.label, len(r.tracks["acc"].values)) for r in load_dataset(data).recordings]


def test_labels_in_a_column_in_a_persons_folder_and_through_a_manifest():
    write(Path("data/ann/day.csv"), format_table(f"time,{SIX},Activity", TIMES, ACC, GYRO, LABELS))
    write(Path("list.csv"), "file;subject\ndata/ann/day.csv;ann\n")
    assert (
        parts("data")
        == parts("list.csv")
        == [("ann", "sit", 100), ("ann", None, 50), ("ann", "walk", 150)]
    )


def test_one_table_with_everyone_in_it_even_if_their_rows_take_turns(cli):
    write(
        Path("all.csv"),
        format_table(f"subject,time,{SIX},label", ["a", "b"] * 150, TIMES, ACC, GYRO, LABELS),
    )
    assert parts("all.csv") == [
        (user, *part) for user in "ab" for part in (("sit", 50), (None, 25), ("walk", 75))
    ]
    assert "kind: dataset" in cli("inspect", "all.csv").out


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_stray_space_or_a_code_page_does_not_part_a_labels_rows(encoding, caplog):
    labels = ["café"] * 100 + [" café "] + ["café"] * 199
    text = format_table(
        f"user,time,{SIX},label\n{'-,' * 8}-", ["Zoë"] * 300, TIMES, ACC, GYRO, labels
    )
    Path("all.csv").write_text(text, encoding=encoding)
    assert parts("all.csv") == [("Zoë", "café", 300)]
    assert ("Western European" in caplog.text) == (encoding == "cp1252")


def test_an_accent_beyond_the_sample_of_a_file_is_read_as_utf8_or_refused(monkeypatch):
    monkeypatch.setattr("cstool.recordings.io.text._SAMPLE_BYTES", 1000)
    labels = ["walk"] * 200 + ["café"] * 100
    text = format_table(f"time,{SIX},label\n{'-,' * 7}-", TIMES, ACC, GYRO, labels)
    Path("all.csv").write_text(text, encoding="utf-8")
    assert [label for _, label, _ in parts("all.csv")] == ["walk", "café"]
    Path("all.csv").write_text(text, encoding="cp1252")
    with pytest.raises(CstoolError, match=r"all\.csv: .* is garbled.*CSV UTF-8"):
        parts("all.csv")


def test_labels_as_ranges_beside_the_recording():
    write(Path("data/ann/day.csv"), format_table(f"time,{SIX}", TIMES + 50, ACC, GYRO))
    write(Path("data/ann/day.labels.csv"), "Start;End;Label\n0;0,995;sit\n1,495;;walk\n")
    assert parts("data") == [("ann", "sit", 100), ("ann", "walk", 150)]


def test_a_manifest_gives_each_file_its_units_and_corrects_its_clock():
    write(Path("a.csv"), format_table(f"time,{SIX}", TIMES, -ACC / G, GYRO))
    write(
        Path("manifest.csv"), "path,user,label,units,platform,offset_s\na.csv,a,b,acc=g,iOS,-2.5\n"
    )
    (recording,) = load_dataset("manifest.csv").recordings
    assert_is_the_movement(recording)
    assert recording.span_ns[0] == -2_500_000_000


def test_input_past_the_limits_is_refused():
    with pytest.raises(CstoolError, match="1502 columns"):
        read("time,acc_x" + ",c" * 1500 + "\n")
    with zipfile.ZipFile("bomb.zip", "w", zipfile.ZIP_DEFLATED) as zipped:
        zipped.writestr("a.csv", bytes(70 * 2**20))
    for reader in (read_recording, load_dataset):
        with pytest.raises(CstoolError, match="200 times its own size"):
            reader("bomb.zip")


def test_one_wild_timestamp_allocates_nothing():
    times = np.where(np.arange(300) == 280, 3.2e7, TIMES * 2)
    recording = read(format_table(f"time,{SIX}", times, ACC, GYRO))
    tracemalloc.start()
    segments = resample_recording(recording, IMU_SPEC)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert [len(segment.values) for segment in segments] == [280]
    assert peak < 2_000_000
