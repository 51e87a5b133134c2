"""Finds which files in a folder make up one recording, leaving out the apps' auxiliary files."""

from contextlib import closing, suppress
from pathlib import Path

from cstool.errors import CstoolError
from cstool.recordings.apps import myo_capture, sensor_logger
from cstool.recordings.io.discovery import RANGES_SUFFIX, may_hold_samples, visible_entries
from cstool.recordings.io.file_names import groups_of, sensor_in
from cstool.recordings.io.text import file_blocks
from cstool.recordings.tables.table import Table

_COMPANIONS = ("metadata.csv", "annotation.csv", "info.labels", "meta")


def recordings_in(folder: Path) -> tuple[list[list[Path]], list[Path]]:
    """The files of each recording that lies directly in a folder, and whatever else does.

    What an app writes beside its motion sensors is in neither.
    """
    entries = [entry for entry in visible_entries(folder) if not _is_companion(entry)]
    files = [entry for entry in entries if may_hold_samples(entry)]
    rest = sorted(set(entries) - set(files))
    motion = [path for path in files if sensor_in(path) or "wristmotion" in path.name.lower()]
    if motion and any(map(_is_from_sensor_logger, motion)):
        others = [path for path in files if path not in motion]
        files = motion + [p for p in others if p.stat().st_size and not _is_from_sensor_logger(p)]
    elif (folder / "meta" / "device.csv").is_file():  # phyphox
        files = motion or files
    return groups_of(files), rest


def _is_companion(path: Path) -> bool:
    name = path.name.lower()
    return name in _COMPANIONS or name.endswith(RANGES_SUFFIX) or myo_capture.is_companion(path)


def _is_from_sensor_logger(path: Path) -> bool:
    with closing(file_blocks(path)) as blocks, suppress(CstoolError):
        return bool(Table(iter([next(blocks, [])[:5]]), "", sensor_logger.is_header, ""))
    return False
