"""Remembers which run was last trained from each folder, so that `export` needs no argument."""

import hashlib
import logging
import os
from contextlib import suppress
from pathlib import Path

from cstool.errors import CstoolError, reading
from cstool.system.atomic import atomic_file
from cstool.system.cache import cache_folder, evict

log = logging.getLogger(__name__)

_IN_FOLDER = Path(".cstool-latest-run")  # Release 0.1 kept the note in the folder itself.
_KEPT_BYTES = 100_000


def _locate_note() -> Path:
    return cache_folder("latest-runs") / hashlib.sha256(os.fsencode(Path.cwd())).hexdigest()[:32]


def note_latest_run(folder: Path) -> None:
    try:
        note = _locate_note()
        with atomic_file(note) as draft:
            draft.write_bytes(os.fsencode(folder) + b"\n")
        evict(note.parent, _KEPT_BYTES)
    except CstoolError as error:
        log.warning("%s Name the run when you export it.", error.cause)


def find_latest_run() -> Path:
    note = _IN_FOLDER
    with suppress(CstoolError):  # Without a cache, there may still be the older note.
        note = cached if (cached := _locate_note()).is_file() else note
    if not note.is_file():
        raise CstoolError(
            "No run has been trained from this folder.", "Name a run, or run `cstool train` first."
        )
    with reading(note):
        return Path(os.fsdecode(note.read_bytes().rstrip(b"\r\n")))
