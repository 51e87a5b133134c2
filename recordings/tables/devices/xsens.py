"""Describes the exports of Xsens MT Manager and of Xsens (Movella) DOT.

They share their column names but not their units. `SampleTimeFine` counts at 10 kHz in MT and at
1 MHz in DOT, and the gyroscope is in rad/s in MT and in deg/s in DOT.
"""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cstool.recordings.tables.devices.table import (
    Conversion,
    DeviceFormat,
    find_line,
    find_rate,
    split_line,
)
from cstool.recordings.units import strip_symbols

FIRST_LINE = re.compile(r"//|sep=|Device ?Tag|PacketCounter|SampleTimeFine|Firmware ?Version")

_MIN_DOT_STEP = 8000  # DOT's 120 Hz. MT would have to be slower than 1.25 Hz.
_CALENDAR = re.compile("(utc)?(year|month|day|hour|minute|second|nano|valid)")


class _Counter:
    """Turns a counter that wraps around into seconds."""

    def __init__(self, bits: int, rate_hz: float) -> None:
        self._modulus, self._rate_hz = 2**bits, rate_hz
        self._last, self._wraps = 0.0, 0

    def __call__(self, counts: NDArray[np.float64]) -> NDArray[np.float64]:
        steps = np.diff(counts, prepend=self._last)
        wraps = self._wraps + np.cumsum(steps < -self._modulus / 2)
        self._last, self._wraps = counts[-1], int(wraps[-1])
        return np.asarray((counts + wraps * self._modulus) / self._rate_hz)


def describe(lines: Sequence[str], source: str) -> DeviceFormat | None:
    """Describe either export, by its notes or else by the step of its clock."""
    header = find_line(r'(PacketCounter|Counter|SampleTimeFine)"?[,;\t]', lines)
    if header is None:
        return None
    names, delimiter = split_line(lines[header])
    keys, notes = [strip_symbols(name) for name in names], lines[:header]
    ticks = _read_first_numbers(lines[header + 1 :], keys, "sampletimefine")
    slow_ticks = len(ticks) > 1 and np.median(np.diff(ticks)) >= _MIN_DOT_STEP
    dot = find_line("//", notes) is None and (
        slow_ticks or find_line("Device ?Tag", notes) is not None
    )
    sensors = {"acc": "acc_{} (m/s2)", "gyr": f"gyro_{{}} ({'deg/s' if dot else 'rad/s'})"}
    free = "accx" not in keys and any(key.startswith("freeacc") for key in keys)
    known = {f"{s}{axis}": text.format(axis) for s, text in sensors.items() for axis in "xyz"}
    if free:
        known |= {f"freeacc{a}": f"linear_acc_{b}" for a, b in zip("xyzenu", "xyzxyz", strict=True)}
    meanings = {i: known[key] for i, key in enumerate(keys) if key in known}
    meanings |= {i: "" for i, key in enumerate(keys) if _CALENDAR.fullmatch(key)}
    rate_hz = find_rate(r"(?:update|sample|output) ?rate\W+", notes)
    counter = next((key for key in ("packetcounter", "counter") if key in keys), None)
    clocks: dict[int, Conversion] = {}
    if rate_hz and counter and not dot:
        clocks[keys.index(counter)] = _Counter(16, rate_hz)
    elif ticks:
        clocks[keys.index("sampletimefine")] = _Counter(32, 1e6 if dot else 1e4)
    return DeviceFormat(
        name=f"Xsens {'DOT' if dot else 'MT'}"
        + (", free acceleration in the earth's frame" if free else ""),
        first_row=header + 1,
        delimiter=delimiter,
        names=names,
        meanings=meanings | dict.fromkeys(clocks, "time (s)"),
        rate_hz=rate_hz,
        conversions=clocks,
    )


def _read_first_numbers(rows: Sequence[str], keys: list[str], key: str) -> list[float]:
    if key not in keys:
        return []
    cells = (cell for row in rows for cell in split_line(row)[0][keys.index(key) :][:1])
    return [float(cell) for cell in cells if re.fullmatch(r"[0-9]{1,12}(\.0*)?", cell)]
