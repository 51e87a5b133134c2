"""The cache for downloads and builds, all of which cstool can fetch or build again."""

import os
from contextlib import suppress
from pathlib import Path

from cstool.errors import CstoolError


def cache_folder(name: str) -> Path:
    """Create and return a subfolder of `CSTOOL_CACHE`, or else of the user's cache folder."""
    default = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "cstool")
    folder = Path(os.environ.get("CSTOOL_CACHE") or default, name).absolute()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise CstoolError(
            f"Cannot make the cache {folder}: {error.strerror}.",
            "Set CSTOOL_CACHE to a folder that you can write to.",
        ) from error
    return folder


def evict(folder: Path, max_bytes: int) -> None:
    """Delete the least recently used files until the rest fit into `max_bytes`."""
    with suppress(OSError):  # Another process may be evicting at the same time.
        newest_first = sorted(
            ((p.stat(), p) for p in folder.iterdir()), key=lambda f: -f[0].st_mtime
        )
        total = 0
        for status, path in newest_first:
            total += status.st_size
            if total > max_bytes:
                path.unlink()
