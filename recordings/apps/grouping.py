"""Finds which files in a folder make up one recording, leaving out the apps' auxiliary files."""

from contextlib import closing, suppress
from pathlib import Path

from cstool.errors import CstoolError
from cstool.recordings.apps import myo_capture, sensor_logger
from cstool.recordings.io.discovery import RANGES_SUFFIX, list_visible_entries, may_hold_samples
from cstool.recordings.io.file_names import group_by_name, parse_sensor_name
from cstool.recordings.io.text import read_file_blocks
from cstool.recordings.tables.table import TextTable

_AUXILIARY_FILES = ("metadata.csv", "annotation.csv", "info.labels", "meta")


def find_recordings(folder: Path) -> tuple[list[list[Path]], list[Path]]:
    """Return the files of each recording that lies directly in a folder, and the other entries.

    The auxiliary files that an app writes beside its motion sensors are in neither.
    """
    entries = [entry for entry in list_visible_entries(folder) if not _is_auxiliary(entry)]
    files = [entry for entry in entries if may_hold_samples(entry)]
    rest = sorted(set(entries) - set(files))
    motion = [
        path for path in files if parse_sensor_name(path) or "wristmotion" in path.name.lower()
    ]
    if motion and any(map(_is_from_sensor_logger, motion)):
        others = [path for path in files if path not in motion]
        files = motion + [p for p in others if p.stat().st_size and not _is_from_sensor_logger(p)]
    elif (folder / "meta" / "device.csv").is_file():  # phyphox
        files = motion or files
    return group_by_name(files), rest


def _is_auxiliary(path: Path) -> bool:
    name = path.name.lower()
    return (
        name in _AUXILIARY_FILES or name.endswith(RANGES_SUFFIX) or myo_capture.is_auxiliary(path)
    )


def _is_from_sensor_logger(path: Path) -> bool:
    with closing(read_file_blocks(path)) as blocks, suppress(CstoolError):
        return bool(TextTable(iter([next(blocks, [])[:5]]), "", sensor_logger.is_header, ""))
    return False
