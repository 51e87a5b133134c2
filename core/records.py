"""Frozen dataclasses as versioned JSON files, checked against their annotations when read."""

import json
import math
from dataclasses import MISSING, asdict, fields, is_dataclass
from pathlib import Path
from types import UnionType
from typing import Any, TypeVar, cast, get_args, get_origin, get_type_hints

from cstool.errors import CstoolError, reading

T = TypeVar("T")

MAX_RECORD_BYTES = 64 * 2**20


def encode_record(record: Any, version: int, indent: int | None = 1) -> str:
    content = {"format_version": version, **asdict(record)}
    return json.dumps(content, indent=indent, allow_nan=False) + "\n"


def read_record(path: Path, kind: type[T], version: int, remedy: str) -> T:
    """Read a dataclass of type `kind`, whose format is `version` or older.

    `remedy` tells the user how to recreate the file if it is damaged.
    """
    with reading(path), path.open("rb") as file:
        data = file.read(MAX_RECORD_BYTES + 1)
    try:
        if len(data) > MAX_RECORD_BYTES:
            raise ValueError(f"it is larger than {MAX_RECORD_BYTES >> 20} MiB")
        content = json.loads(data)
        found = content.get("format_version") if isinstance(content, dict) else None
        if type(found) is not int or found < 1:
            raise ValueError("it has no format_version")
        if found <= version:
            return decode(kind, content)
    except (ValueError, OverflowError, RecursionError, CstoolError) as error:
        cause = error.cause if isinstance(error, CstoolError) else str(error)
        raise CstoolError(f"{path} is damaged: {cause.rstrip('.')}.", remedy) from error
    raise CstoolError(
        f"{path} has format version {found}, newer than the {version} that this cstool reads.",
        "Upgrade cstool.",
    )


def decode(kind: type[T], content: object) -> T:
    """Convert parsed JSON to the type `kind`, or raise ValueError if it does not fit."""
    return cast(T, _decode(kind, content, ""))


def _decode(kind: Any, value: Any, where: str) -> Any:
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is UnionType:  # Records use unions only as `X | None`.
        return None if value is None else _decode(arguments[0], value, where)
    if origin is tuple and isinstance(value, list):
        return tuple(_decode(arguments[0], item, where) for item in value)
    if origin is dict and isinstance(value, dict):
        return {key: _decode(arguments[1], item, f"{where}.{key}") for key, item in value.items()}
    if isinstance(kind, type) and is_dataclass(kind) and isinstance(value, dict):
        hints, given = get_type_hints(kind), {}
        for field in fields(kind):
            name = f"{where}.{field.name}".lstrip(".")
            if field.name in value:
                given[field.name] = _decode(hints[field.name], value[field.name], name)
            elif field.default is MISSING and field.default_factory is MISSING:
                raise ValueError(f"{name} is missing")
        return kind(**given)
    if kind is float and type(value) in (int, float) and math.isfinite(value):
        return float(value)
    if kind in (int, str, bool) and type(value) is kind:
        return value
    raise ValueError(f"{where} cannot be {json.dumps(value)[:40]}")
