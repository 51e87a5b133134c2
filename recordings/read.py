"""Reads one recording, whichever kind of file, folder or archive it is."""

import io
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

from cstool.errors import CstoolError, join_names, reading
from cstool.recording import Recording
from cstool.recordings.apps import myo_capture, sensor_logger
from cstool.recordings.apps.documents import read_document
from cstool.recordings.dataset import clean_name, label_named, natural_order
from cstool.recordings.datasets import dsads, myo
from cstool.recordings.io.archive import is_archive, unpacked
from cstool.recordings.io.file_names import groups_of, sensor_in
from cstool.recordings.io.text import file_blocks, line_blocks
from cstool.recordings.layouts.ranges import RANGES_SUFFIX, labelled_parts, ranges_beside
from cstool.recordings.multi_device import as_one
from cstool.recordings.options import ReadOptions
from cstool.recordings.sheets import head_of, known_columns, read_described, read_sheets
from cstool.recordings.tables.samples import checked_columns, finished, pieces_of, table_of
from cstool.recordings.tables.sensor_inference import named_columns
from cstool.recordings.tables.table import Table

SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".json", ".parquet", ".pq"}

_COMPANIONS = ("metadata.csv", "annotation.csv", "info.labels", "meta")
_METAWEAR = re.compile(r"_[0-9.]+Hz", re.IGNORECASE)
_APP_KEYS = re.compile(
    rb'"(protected|payload|interval_ms|seconds_elapsed)"|^\W*\[\s*\{[^}]*"sensor"'
)
_JSON = re.compile(rb'(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?\s*(\{\s*"|\[\s*[{\]])')


class NotOneRecording(CstoolError):
    """A folder or an archive holds none, or several."""


def read_recording(
    path: str | os.PathLike[str],
    *,
    rate_hz: float | None = None,
    position: str | None = None,
    options: ReadOptions | None = None,
) -> Recording:
    """Read a table, an app's export as a file, folder or zip, or one file of a public data set.

    `rate_hz` stands in for a missing time column. `position` picks one device from a file that
    holds several. Both take the place of those in `options`.
    """
    options = _with(options, rate_hz, position)
    with reading(path):
        recordings = _read(Path(path), options)
    if len(recordings) == 1:
        return recordings[0]
    if options.position == "all":
        return as_one(recordings)
    for recording in recordings:
        if recording.position == options.position:
            return recording
    raise CstoolError(
        f"{path} holds several devices: {join_names(r.position for r in recordings)}.",
        "Choose one or all with --position, or in a manifest's position column.",
    )


def read_stream(
    stream: io.BufferedIOBase,
    source: str = "standard input",
    *,
    rate_hz: float | None = None,
    options: ReadOptions | None = None,
) -> Iterator[Recording]:
    """Read a table while it is being written, as one piece for each arrival of rows."""
    options = _with(options, rate_hz, None)
    table = table_of(line_blocks(stream, source), source, options)
    columns, by_values = named_columns(checked_columns(table, options), Path(source), options)
    if by_values:
        raise CstoolError(
            f"The header on {source} does not say whether the acceleration includes gravity.",
            "Name its columns with --columns, as acc_x or linear_acc_x.",
        )
    return (finished(source, p.tracks(), p.read_as) for p in pieces_of(table, options, columns))


def read_labelled(path: Path, options: ReadOptions) -> list[Recording]:
    """The parts of a recording that brings its own labels; nothing if it brings none."""
    if ranges := ranges_beside(path):
        return list(labelled_parts(read_recording(path, options=options), ranges))
    if path.is_dir() or is_archive(path):
        return []
    if not _is_json(path):
        return read_described(path, options)
    one = read_document(path, options)
    label, user = (clean_name(text or "", str(path)) for text in (one.label, one.user))
    return [replace(one, label=label_named(label), user=user)] if label else []


def brings_labels(path: Path, options: ReadOptions) -> bool:
    """By its first lines. What cannot be read brings none."""
    return bool(ranges_beside(path)) or _is_json(path) or "label" in known_columns(path, options)


def read_group(files: Sequence[Path], options: ReadOptions) -> Recording:
    """One of the groups that `recordings_in` gives."""
    if len(files) == 1:
        return read_recording(files[0], options=options)
    return read_sheets(
        files, f"{files[0]} and {join_names((f.name for f in files[1:]), 2)}", options
    )


def visible_entries(folder: Path) -> list[Path]:
    """What is in a folder, without what desktops, editors and archivers leave there."""
    names = natural_order(path.name for path in folder.iterdir())
    litter = ("__MACOSX", "Thumbs.db", "desktop.ini")
    return [folder / n for n in names if not n.startswith((".", "~$")) and n not in litter]


def recordings_in(folder: Path) -> tuple[list[list[Path]], list[Path]]:
    """The files of each recording that lies directly in a folder, and whatever else does.

    What an app writes beside its motion sensors is in neither.
    """
    entries = [entry for entry in visible_entries(folder) if not _is_companion(entry)]
    files = [entry for entry in entries if _may_hold_samples(entry)]
    rest = sorted(set(entries) - set(files))
    motion = [path for path in files if sensor_in(path) or "wristmotion" in path.name.lower()]
    if motion and any(map(_is_from_sensor_logger, motion)):
        others = [path for path in files if path not in motion]
        files = motion + [p for p in others if p.stat().st_size and not _is_from_sensor_logger(p)]
    elif (folder / "meta" / "device.csv").is_file():  # phyphox
        files = motion or files
    return groups_of(files), rest


def _with(options: ReadOptions | None, rate_hz: float | None, position: str | None) -> ReadOptions:
    options = options or ReadOptions()
    rate_hz = options.rate_hz if rate_hz is None else rate_hz
    return replace(options, rate_hz=rate_hz, position=position or options.position)


def _read(path: Path, options: ReadOptions) -> list[Recording]:
    """One recording for each device in it."""
    if is_archive(path):
        with unpacked(path) as folder:
            return [replace(one, source=str(path)) for one in _read(folder, options)]
    if path.is_dir():
        return _read_folder(path, options)
    if myo.FILE_NAME.fullmatch(path.name):
        return [myo.read_file(path)]
    if dsads.is_segment(path):
        return dsads.read_segments([path], str(path))
    if _is_json(path):
        return [replace(read_document(path, options), label=None, user="")]
    files = [path]
    if _METAWEAR.search(path.stem) and path.is_file():  # Its other sensors lie beside it.
        files = next((g for g in recordings_in(path.parent)[0] if path in g), files)
    return [read_sheets(files, str(path), options)]


def _read_folder(folder: Path, options: ReadOptions) -> list[Recording]:
    groups, rest = recordings_in(folder)
    wrapped = [entry for entry in rest if entry.is_dir() and not entry.is_symlink()]
    if not groups and len(wrapped) == 1:
        return _read_folder(wrapped[0], options)
    if len(groups) != 1:
        names = join_names((group[0].name for group in groups), 3)
        raise NotOneRecording(
            f"{folder} is a folder, and holds "
            + (f"{len(groups)} recordings: {names}." if groups else "no recording of its own."),
            "Give one file, or the folder or zip of one export.",
        )
    if len(groups[0]) == 1:
        return _read(groups[0][0], options)
    return [read_sheets(groups[0], str(folder), options)]


def _is_json(path: Path) -> bool:
    return bool(_JSON.match(_head_text(path)))


def _may_hold_samples(path: Path) -> bool:
    """JSON is as often a note about the recordings."""
    if path.suffix.lower() not in SUFFIXES or not path.is_file():
        return False
    return path.suffix.lower() != ".json" or bool(_APP_KEYS.search(_head_text(path)))


def _head_text(path: Path) -> bytes:
    return head_of(path).replace(b"\0", b"")


def _is_companion(path: Path) -> bool:
    name = path.name.lower()
    return name in _COMPANIONS or name.endswith(RANGES_SUFFIX) or myo_capture.is_companion(path)


def _is_from_sensor_logger(path: Path) -> bool:
    with closing(file_blocks(path)) as blocks, suppress(CstoolError):
        return bool(Table(iter([next(blocks, [])[:5]]), "", sensor_logger.is_header, ""))
    return False
