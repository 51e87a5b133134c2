"""The checksum and size of a model, which is a file or a folder."""

import hashlib
from pathlib import Path

from cstool.errors import reading
from cstool.system.atomic import OS_METADATA_FILES


def compute_sha256(path: Path) -> str:
    """Hash a file, or for a folder the listing that `sha256sum` prints for its sorted files."""
    if path.is_dir():
        listing = "".join(f"{compute_sha256(path / name)}  {name}\n" for name in list_files(path))
        return hashlib.sha256(listing.encode(errors="surrogateescape")).hexdigest()
    with reading(path), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def measure_size(path: Path) -> int:
    paths = [path / name for name in list_files(path)] if path.is_dir() else [path]
    return sum(one.stat().st_size for one in paths)


def list_files(folder: Path) -> list[str]:
    """Return the sorted relative paths of a folder's files, with forward slashes."""
    with reading(folder):
        paths = [path for path in folder.rglob("*") if path.is_file()]
    # A copy made on a Mac has an AppleDouble `._` file beside each file.
    paths = [p for p in paths if p.name not in OS_METADATA_FILES and not p.name.startswith("._")]
    return sorted(path.relative_to(folder).as_posix() for path in paths)
