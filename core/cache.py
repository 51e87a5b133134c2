"""Where cstool keeps what it has fetched or built, and can fetch or build again."""

import os
from contextlib import suppress
from pathlib import Path

from cstool.errors import CstoolError


def cache_folder(name: str) -> Path:
    """In `CSTOOL_CACHE`, or else in the user's own cache."""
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
    """Delete the files that were used longest ago, until the rest take no more than this."""
    with suppress(OSError):  # Another process is at it too.
        newest_first = sorted(
            ((p.stat(), p) for p in folder.iterdir()), key=lambda f: -f[0].st_mtime
        )
        total = 0
        for status, path in newest_first:
            total += status.st_size
            if total > max_bytes:
                path.unlink()
