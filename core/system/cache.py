"""The cache for downloads and builds, all of which cstool can fetch or build again."""

import os
import tempfile
from contextlib import suppress
from pathlib import Path

from cstool.errors import CstoolError
from cstool.system.scratch import remove_abandoned


def cache_folder(name: str) -> Path:
    """Create and return a subfolder of `CSTOOL_CACHE`, or else of the user's cache folder."""
    folder = _get_cache_root() / name
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise CstoolError(
            f"Cannot make the cache {folder}: {error.strerror}.",
            "Set CSTOOL_CACHE to a folder that you can write to.",
        ) from error
    return folder


def find_room(name: str) -> Path:
    """Return a folder for large temporary files. The system's is often backed by memory.

    It is the last resort, so that reading a recording needs no home folder to write to.
    """
    with suppress(CstoolError, RuntimeError):
        if os.access(folder := cache_folder(name), os.W_OK):
            return folder
    return Path(tempfile.gettempdir())


def remove_abandoned_from_cache() -> None:
    """Remove what killed processes left in any part of the cache."""
    with suppress(OSError, RuntimeError):  # There may be no cache, and not even a home folder.
        for folder in _get_cache_root().iterdir():
            remove_abandoned(folder)


def evict(folder: Path, max_bytes: int) -> None:
    """Delete the least recently used files until the rest fit into `max_bytes`."""
    with suppress(OSError):  # Another process may be evicting at the same time.
        newest_first = sorted(
            ((p.stat(), p) for p in folder.iterdir() if p.is_file()), key=lambda f: -f[0].st_mtime
        )
        total = 0
        for status, path in newest_first:
            total += status.st_size
            if total > max_bytes:
                path.unlink()


def _get_cache_root() -> Path:
    default = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "cstool")
    return Path(os.environ.get("CSTOOL_CACHE") or default).absolute()
