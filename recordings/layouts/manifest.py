"""Reads the manifest layout: a table with a row for each recording, or for a part of one."""

import logging
import math
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from cstool.errors import CstoolError
from cstool.recording import Recording, Track
from cstool.recordings.annotations.label_files import find_label_file, parse_annotation
from cstool.recordings.annotations.labelled import read_labelled
from cstool.recordings.annotations.spans import cut_span
from cstool.recordings.dataset import Dataset, build_dataset
from cstool.recordings.io.memory_mapping import collect_recordings
from cstool.recordings.io.text import read_file_blocks
from cstool.recordings.names import DOMAIN_FIELDS
from cstool.recordings.options import ReadOptions, parse_pairs
from cstool.recordings.read import read_recording
from cstool.recordings.tables import columns
from cstool.recordings.tables.clocks import MAX_TIME_S
from cstool.recordings.tables.listing import Listing, ListingRow, locate_columns
from cstool.recordings.tables.opening import find_known_columns
from cstool.recordings.tables.table import TextTable
from cstool.recordings.tables.takes import split_takes
from cstool.tracks import map_track

log = logging.getLogger(__name__)

MANIFEST_NAMES = ("manifest.csv", "manifest.tsv")

_OPEN_FILES = 8


def is_manifest(path: Path) -> bool:
    """Recognise a manifest by its name, or by a header with a path and a user."""

    def is_header(cells: Sequence[str]) -> bool:
        return {"path", "user"} <= set(locate_columns(cells)) or columns.is_header(
            cells, ReadOptions()
        )

    if path.name.lower() in MANIFEST_NAMES:
        return True
    with closing(read_file_blocks(path)) as blocks, suppress(CstoolError):
        return not columns.is_header(TextTable(blocks, "", is_header, "").headers, ReadOptions())
    return False


def read_manifest(path: Path, options: ReadOptions) -> Dataset:
    """Read the recordings that a manifest lists, by paths relative to its folder."""
    with closing(read_file_blocks(path)) as blocks:
        listing = Listing(blocks, str(path), ("path", "user"))
        recordings = collect_recordings(_read_rows(listing, path.parent, options))
    return build_dataset(path, "manifest", recordings, options)


def _read_rows(listing: Listing, folder: Path, options: ReadOptions) -> Iterator[Recording]:
    read, seen = lru_cache(_OPEN_FILES)(read_recording), dict[tuple[object, ...], int]()
    for row in listing:
        names = {field: row.parse_name(field) for field in DOMAIN_FIELDS}
        if not row.cells["path"].strip() or not names["user"]:
            raise CstoolError(f"{row.where} lacks its path or its user.", "Fill in both.")
        file, own = _locate(folder, row), _merge_row_options(row, options)
        span = parse_annotation(row, label := row.parse_name("label"))
        key = (file.resolve(), span.start_s, span.end_s, names["position"], own.columns)
        if seen.setdefault(key, row.line) != row.line:
            raise CstoolError(
                f"{row.where} lists the same samples as line {seen[key]}.",
                "Delete one of the two. Several labels go into one cell, like walking;talking.",
            )
        cut = (span.start_s, span.end_s) != (-math.inf, math.inf)
        inside = not label and (find_label_file(file) or "label" in find_known_columns(file, own))
        if "label" in listing.columns and (cut or not inside):
            if inside:
                log.warning(
                    "%s has no label, and start_s and end_s override the file's.", row.where
                )
            whole = read(file, options=own)
            parts = [cut_span(take, span) for take in ((whole,) if cut else split_takes(whole))]
        elif cut or not (parts := read_labelled(file, own)):
            raise CstoolError(
                f"{row.where}: the manifest has no column label, and {file} gives none either, "
                "or is cut by start_s and end_s.",
                "Add that column, and leave it empty for a recording without a label.",
            )
        given = {
            field: name
            for field, name in names.items()
            if name or ("label" in listing.columns and not inside)
        }
        yield from (_apply_offset(replace(part, **given), row) for part in parts)  # type: ignore[arg-type]


def _merge_row_options(row: ListingRow, options: ReadOptions) -> ReadOptions:
    rate_hz = row.parse_number("rate_hz")
    try:
        return ReadOptions(
            rate_hz=options.rate_hz if math.isnan(rate_hz) else rate_hz,
            position=row.parse_name("position") or options.position,
            platform=row.parse_name("platform").lower() or options.platform,
            columns=parse_pairs([row.cells.get("columns", "")]) or options.columns,
            units=parse_pairs([row.cells.get("units", "")]) or options.units,
        )
    except CstoolError as error:
        raise CstoolError(f"{row.where}: {error.cause}", error.remedy) from error


def _locate(folder: Path, row: ListingRow) -> Path:
    text = row.cells["path"].strip()
    forward = text.replace("\\", "/")
    for candidate in (text, forward, *(unicodedata.normalize(f, forward) for f in ("NFC", "NFD"))):
        if (folder / candidate).exists():
            return folder / candidate
    raise CstoolError(
        f"{row.where}: there is no file {folder / text}.",
        "Give each path relative to the manifest's folder.",
    )


def _apply_offset(recording: Recording, row: ListingRow) -> Recording:
    if math.isnan(offset_s := row.parse_number("offset_s")):
        return recording
    if not abs(offset_s) <= MAX_TIME_S:
        raise CstoolError(f"{row.where}: offset_s cannot be {offset_s:g}.", "Give it in seconds.")

    def shift(block: Track) -> Track:
        return replace(block, timestamps_ns=block.timestamps_ns + round(offset_s * 1e9))

    tracks = {sensor: map_track(shift, track) for sensor, track in recording.tracks.items()}
    return replace(recording, tracks=tracks, whole=None)  # It is no longer on the same clock.
