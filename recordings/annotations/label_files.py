"""Reads and writes the label file beside a recording: `day.labels.csv` for `day.csv`."""

import csv
import logging
import math
import os
import re
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path

from cstool.recording import Annotation
from cstool.recordings.io.discovery import LABELS_SUFFIX
from cstool.recordings.io.text import read_file_blocks
from cstool.recordings.names import clean_name, parse_label
from cstool.recordings.tables.listing import Listing, ListingRow
from cstool.system.atomic import atomic_file

log = logging.getLogger(__name__)

_FORMULA = r"(?='*[-=+@])"  # A spreadsheet would run such a label, unless an apostrophe leads.


def read_annotations(recording: str | os.PathLike[str]) -> tuple[Annotation, ...]:
    """Read the label file of a recording.

    Args:
        recording: The path of the recording's file, zip or folder.

    Returns:
        The spans in the file's order, or none if there is no label file.

    Raises:
        CstoolError: If the label file is damaged.
    """
    if (path := find_label_file(Path(recording))) is None:
        return ()
    with closing(read_file_blocks(path)) as blocks:
        return tuple(
            parse_annotation(row, re.sub(f"^'{_FORMULA}", "", row.parse_name("label")))
            for row in Listing(blocks, str(path), ("start_s", "end_s", "label"))
        )


def write_annotations(annotations: Iterable[Annotation], recording: str | os.PathLike[str]) -> Path:
    """Write the label file of a recording atomically, in place of any earlier one.

    Args:
        annotations: The labelled spans.
        recording: The path of the recording's file, zip or folder.

    Returns:
        The path of the label file.

    Raises:
        CstoolError: If a label cannot be a name, or the file cannot be written.
    """
    path = _name_label_file(Path(recording))
    with atomic_file(path) as draft, draft.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(("start_s", "end_s", "label", "count"))
        for one in annotations:
            times = (float(s) if math.isfinite(s) else None for s in (one.start_s, one.end_s))
            label = clean_name(one.label or "unlabelled", str(path))
            writer.writerow((*times, re.sub(f"^{_FORMULA}", "'", label), one.count))
    return path


def find_label_file(recording: Path) -> Path | None:
    return path if (path := _name_label_file(recording)).is_file() else None


def parse_annotation(row: ListingRow, label: str) -> Annotation:
    """Read the span and count in a row of a label file or manifest. An empty time is no limit."""
    start_s, end_s = row.parse_number("start_s"), row.parse_number("end_s")
    count = re.fullmatch(r"([0-9]{1,9})([.,]0*)?", text := row.cells.get("count", "").strip())
    if text and not count:
        log.warning("%s: ignored a count that is no whole number, 0 or more.", row.where)
    return Annotation(
        start_s=-math.inf if math.isnan(start_s) else start_s,
        end_s=math.inf if math.isnan(end_s) else end_s,
        label=parse_label(label),
        count=int(count[1]) if count else None,
        source=row.where,
    )


def _name_label_file(recording: Path) -> Path:
    name = recording.name if recording.is_dir() else recording.stem
    return recording.parent / (name + LABELS_SUFFIX)
