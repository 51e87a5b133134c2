"""Caches finished trials on disk, each under a digest of everything that decides its result."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from cstool.errors import CstoolError
from cstool.records import encode_record, read_record
from cstool.results.comparison import COMPARISON_VERSION, Trial
from cstool.system.atomic import atomic_file
from cstool.train.data.windowset import WindowSet
from cstool.train.loop.digest import compute_digest


@dataclass(frozen=True)
class _Entry:
    trials: tuple[Trial, ...]
    """These trials came from one training."""


class ResultCache:
    def __init__(self, folder: Path, windows: WindowSet, labels: Sequence[str]) -> None:
        self._folder = folder
        self._common = compute_digest(windows, tuple(labels))

    def get(self, key: object) -> tuple[Trial, ...]:
        """Return the cached trials. A missing or damaged entry gives none, and is run again."""
        with suppress(CstoolError):
            return read_record(self._path(key), _Entry, COMPARISON_VERSION, "").trials
        return ()

    def put(self, key: object, trials: Sequence[Trial]) -> None:
        text = encode_record(_Entry(tuple(trials)), COMPARISON_VERSION, indent=None)
        with atomic_file(self._path(key)) as draft:
            draft.write_text(text, encoding="utf-8")

    def _path(self, key: object) -> Path:
        digest = self._common.copy()
        digest.update(repr(key).encode())
        return self._folder / f"{digest.hexdigest()[:24]}.json"
