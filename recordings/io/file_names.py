"""Tells a file's sensor from its name, and which files belong to one recording."""

import re
from collections.abc import Iterable
from pathlib import Path

from cstool.recordings.units import GRAVITY

_ACC = r"acc(?:elerometer|eleration|el)?"
_WORDS = {
    "linear_acc": rf"(?:linear|user)[ _-]?{_ACC}",
    "acc": rf"(?:total[ _-]?)?{_ACC}",
    GRAVITY: "gravity",
    "gyro": "gyro(?:scope)?|gyr",
    "mag": "magnetometer|magnetic[ _-]?field|mag",
    "": "wristmotion",
}
_SENSOR = re.compile(
    rf"(?<![a-z])(?:{'|'.join(f'({word})' for word in _WORDS.values())})"
    r"(?:[ _-]?uncalibrated)?(?![a-z])(?:_[0-9.]+hz)?"
)


def _find_last_sensor_word(path: Path) -> re.Match[str] | None:
    return next(reversed(list(_SENSOR.finditer(path.stem.lower()))), None)


def parse_sensor_name(path: Path) -> str | None:
    """Return the last sensor that the file's name mentions, or None."""
    match = _find_last_sensor_word(path)
    return (list(_WORDS)[(match.lastindex or 1) - 1] or None) if match else None


def group_by_name(files: Iterable[Path]) -> list[list[Path]]:
    """Group the files whose names differ only in the sensor and its rate."""
    groups: dict[object, list[Path]] = {}
    for path in files:
        match = _find_last_sensor_word(path)
        key = (match.string[: match.start()], match.string[match.end() :]) if match else path
        groups.setdefault(key, []).append(path)
    return list(groups.values())
