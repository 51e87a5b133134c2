"""What runs and encoders share: a folder with a JSON record, and files that it has checksums of."""

import hashlib
from collections.abc import Collection, Mapping
from pathlib import Path

from cstool.errors import CstoolError, reading
from cstool.system.atomic import atomic_folder, check_replaceable


def compute_checksums(files: Mapping[str, bytes]) -> dict[str, str]:
    return {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}


def check_target(folder: Path, kind: str, names: Collection[str]) -> None:
    """Refuse to replace a folder unless it is of the same kind, with a record `<kind>.json`."""
    record = f"{kind}.json"
    check_replaceable(folder, kind, (record, *names), record)


def save_folder(folder: Path, kind: str, record: str, files: Mapping[str, bytes]) -> None:
    check_target(folder, kind, files)
    with atomic_folder(folder) as draft:
        for name, content in {**files, f"{kind}.json": record.encode()}.items():
            (draft / name).write_bytes(content)


def read_verified(path: Path, sha256: Mapping[str, str], remedy: str) -> bytes:
    with reading(path):
        content = path.read_bytes()
    if hashlib.sha256(content).hexdigest() != sha256.get(path.name):
        raise CstoolError(f"{path} is damaged: its checksum is not the one on record.", remedy)
    return content
