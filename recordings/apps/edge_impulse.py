"""Reads Edge Impulse's data acquisition format, in JSON or CBOR."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from cstool.recording import Recording
from cstool.recordings.io.json_files import load_json
from cstool.recordings.options import ReadOptions
from cstool.recordings.tables.building import build_recording
from cstool.recordings.tables.rows import read_all_rows, require_columns
from cstool.recordings.tables.table import RowBlock, check_column_count
from cstool.signals import MAX_RATE_HZ, MIN_RATE_HZ


class _PayloadTable:
    """Edge Impulse's sensors and values as a table."""

    def __init__(self, payload: dict[str, Any], source: str) -> None:
        self.source = source
        units = (
            "" if s.get("units", "N/A") == "N/A" else f" ({s['units']})" for s in payload["sensors"]
        )
        self.headers = [s["name"] + unit for s, unit in zip(payload["sensors"], units, strict=True)]
        check_column_count(len(self.headers), source)
        values = np.array(payload["values"], dtype=np.float64)
        self._values = values.reshape(len(values), len(self.headers))

    def peek_row(self) -> list[str] | None:
        return list(map(str, self._values[0])) if len(self._values) else None

    def skip_row(self) -> None:
        self._values = self._values[1:]

    def read_blocks(self, numbers: Sequence[int], texts: Sequence[int] = ()) -> Iterator[RowBlock]:
        yield RowBlock(range(1, len(self._values) + 1), self._values[:, numbers], [])


def read_json(document: Any, path: Path, options: ReadOptions) -> Recording:
    """Return the recording with its label, and with its device's name as the user.

    Call it within `parsing_json`, which reports a document of another shape.
    """
    payload = document["payload"]
    if not 1000 / MAX_RATE_HZ <= payload["interval_ms"] <= 1000 / MIN_RATE_HZ:
        raise ValueError(f"interval_ms is {payload['interval_ms']}")
    table = _PayloadTable(payload, str(path))
    timed = replace(options, rate_hz=1000 / payload["interval_ms"])
    columns = require_columns(table, timed)
    columns.pop("time", None)
    recording = build_recording(
        str(path), read_all_rows(table, timed, columns).to_tracks(), "Edge Impulse"
    )
    return replace(recording, label=_find_label(path), user=str(payload.get("device_name", "")))


def _find_label(path: Path) -> str:
    """Return the label from an `info.labels` file nearby, or else from the file's name."""
    for folder in (path.parent, path.parent.parent):
        if (listing := folder / "info.labels").is_file():
            labels = _read_label_index(listing, listing.stat().st_mtime_ns)
            if label := labels.get(path.name):
                return label
    return path.name.partition(".")[0]


@lru_cache(maxsize=2)
def _read_label_index(listing: Path, _changed_ns: int) -> dict[str, str]:
    files = load_json(listing)["files"]
    return {Path(f["path"]).name: str(f["label"].get("label") or "unlabelled") for f in files}
