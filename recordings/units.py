"""The units that recordings come in, and their factors to the canonical ones."""

import math
import re
import unicodedata
from contextlib import suppress

from cstool.errors import CstoolError
from cstool.signals import DAY_NS, SENSOR_UNITS, STANDARD_GRAVITY

GRAVITY = "gravity"
"""Gravity alone is no canonical sensor. It only serves to compute `acc` from `linear_acc`."""
QUANTITIES = ("time", *SENSOR_UNITS, GRAVITY)
METADATA_FIELDS = ("label", "user", "session", "device", "position")
"""The fields of a recording that a table's columns can give for each row."""

NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}

_DEGREE = math.pi / 180
_ACCELERATION = {
    "m/s2": (1.0, "ms2?|mps2|mss|msec2"),
    "g": (STANDARD_GRAVITY, "gs?|gforce"),
    "mg": (STANDARD_GRAVITY / 1000, "mg|millig"),
}
_UNIT_PATTERNS: dict[str, dict[str, tuple[float, str]]] = {
    "time": {
        "s": (10**9, "s|secs?|seconds?"),
        "ms": (10**6, "ms|msecs?|millis|millisec(ond)?s?"),
        "us": (10**3, "us|usecs?|micros|microsec(ond)?s?"),
        "ns": (1, "ns|nsecs?|nanos|nanosec(ond)?s?"),
        "days": (DAY_NS, "days?"),
    },
    "gyro": {
        "rad/s": (1.0, "rad(ian)?s?(per|p)?s(ec(ond)?)?1?"),
        "deg/s": (_DEGREE, "dps|deg(ree)?s?(per|p)?s(ec(ond)?)?1?"),
        "mdps": (_DEGREE / 1000, "mdps"),
        "rpm": (2 * math.pi / 60, "rpm"),
    },
    **dict.fromkeys(("acc", "linear_acc", GRAVITY), _ACCELERATION),
}
# The degree and micro signs themselves, and as UTF-8 that was misread as Windows text.
_SYMBOL_SPELLINGS = str.maketrans(
    dict.fromkeys("°º", "deg") | dict.fromkeys("µμ", "u") | dict.fromkeys("Ââ", "")
)


def strip_symbols(text: str) -> str:
    """Keep only the letters and digits, in lower case: `m/s²` becomes `ms2`."""
    return re.sub(
        "[^a-z0-9]", "", unicodedata.normalize("NFKC", text.translate(_SYMBOL_SPELLINGS)).lower()
    )


def find_unit_factor(kind: str, unit: str) -> float | None:
    """Return the factor from a named unit to the canonical one, or None if it is unknown."""
    spellings = _UNIT_PATTERNS.get(kind, {}).values()
    return next(
        (factor for factor, text in spellings if re.fullmatch(text, strip_symbols(unit))), None
    )


def parse_unit_factor(kind: str, unit: str, where: str) -> float:
    """Return the factor to the canonical unit, from a unit's name or from a number.

    Time is converted to nanoseconds. EMG and the magnetometer are left in any named unit.
    """
    with suppress(ValueError):
        if kind != "time" and 0 < abs(float(unit)) < math.inf:
            return float(unit)
    if kind not in _UNIT_PATTERNS:
        return 1.0
    if (factor := find_unit_factor(kind, unit)) is None:
        raise CstoolError(
            f"{where}: {unit!r} is no unit of {kind} that cstool knows.",
            f"Give --units {kind}=UNIT with one of {', '.join(_UNIT_PATTERNS[kind])}"
            + ("." if kind == "time" else ", or the factor to the first of those."),
        )
    return factor
