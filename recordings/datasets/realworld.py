"""RealWorld: seven devices at 50 Hz, in a zip for each person, activity and sensor."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from cstool.recording import Recording, Track
from cstool.recordings.datasets.parsing import MatchedFiles, convert_times, open_published
from cstool.recordings.io.archive import unpack_nested, unpack_temporarily
from cstool.signals import axes

CREDIT = "RealWorld: Sztyler and Stuckenschmidt, PerCom 2016. See its authors' page for the terms."
PATTERN = re.compile(r"/proband([0-9]+)/data/acc_([a-z]+)_csv\.zip$")

_LABELS = {"climbingup": "upstairs", "climbingdown": "downstairs"}
_MEMBER = re.compile(r"[A-Za-z]+_[a-z]+(_[0-9])?_([a-z]+)\.csv")


def read(files: MatchedFiles) -> Iterator[Recording]:
    """Yield a recording for each person, activity, take and position that has both sensors."""
    for path, match in files:
        acc = _read_tracks(path, "acc")
        gyro = _read_tracks(path.with_name(f"gyr{path.name[3:]}"), "gyro")
        for (take, position), track in acc.items():
            if (take, position) in gyro:
                tracks = {"acc": track, "gyro": gyro[take, position]}
                one = Recording(source=f"{path} ({position})", tracks=tracks, position=position)
                label = _LABELS.get(match[2], match[2])
                yield replace(one, user=match[1], label=label, session=match[2] + take)


def _read_tracks(archive: Path, sensor: str) -> dict[tuple[str, str], Track]:
    """Return the tracks by take and position. Several takes come as zips within the zip."""
    tracks = {}
    with unpack_temporarily(archive) as folder:
        unpack_nested(folder)
        for path in sorted(folder.iterdir()):
            if match := _MEMBER.fullmatch(path.name):
                with open_published(path, lambda cells: "attr_time" in cells, "attr_time") as table:
                    values = table.read_numbers(["attr_time", *axes("attr")])
                clock = convert_times(values[:, 0], 10**6, path)
                one = Recording.from_columns("", axes(sensor), clock, values[:, 1:])
                tracks[match[1] or "", match[2]] = one.tracks[sensor]
    return tracks
