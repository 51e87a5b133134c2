"""The canonical channels, and the description of what a model takes in."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from cstool.errors import CstoolError, join_names

DAY_NS = 86_400 * 10**9
STANDARD_GRAVITY = 9.80665
"""One g, in m/s²."""

SENSOR_UNITS = {
    "acc": "m/s^2",
    "linear_acc": "m/s^2",
    "gyro": "rad/s",
    "mag": "device",
    "emg": "device",
}

MAX_CHANNELS = 256
MIN_RATE_HZ = 1
MAX_RATE_HZ = 10_000
MAX_WINDOW = 16_384

_CHANNEL = re.compile(
    r"([a-z0-9][a-z0-9_]{0,39}:)?((acc|linear_acc|gyro|mag)_[xyz]|emg_[1-9][0-9]{0,2})"
)


def is_channel(name: str) -> bool:
    return _CHANNEL.fullmatch(name) is not None


def sensor_of(channel: str) -> str:
    """Return a channel's sensor: `acc` for `acc_x`, and `torso:acc` for `torso:acc_x`."""
    return channel.rpartition("_")[0]


def position_of(name: str) -> str:
    """Return the body position that prefixes a channel or sensor name, or an empty string."""
    return name.rpartition(":")[0]


def strip_position(name: str) -> str:
    return name.rpartition(":")[2]


def kind_of(channel: str) -> str:
    """Return a channel's sensor type without its position, which is a key of `SENSOR_UNITS`."""
    return strip_position(sensor_of(channel))


def axes(sensor: str) -> tuple[str, ...]:
    """Return the three channel names of a motion sensor."""
    return tuple(f"{sensor}_{axis}" for axis in "xyz")


def expand_channels(names: Sequence[str], columns: int) -> tuple[str, ...]:
    """Expand sensors such as `acc` to their channels. `emg` fills up to that many columns."""
    names = names.replace(",", " ").split() if isinstance(names, str) else list(names)
    groups = [axes(n) if is_channel(f"{n}_x") else (str(n),) for n in names]
    electrodes = min(max(columns - sum(map(len, groups)) + 1, 1), MAX_CHANNELS)
    emg = tuple(f"emg_{number}" for number in range(1, electrodes + 1))
    channels = tuple(name for group in groups for name in (emg if group == ("emg",) else group))
    if not all(map(is_channel, channels)) or not 0 < len(set(channels)) == len(channels):
        raise CstoolError(
            f"The channels cannot be {join_names(map(str, names), 12) or 'empty'}.",
            "Name each once: sensors such as acc, gyro and emg, or channels such as acc_x.",
        )
    return channels


def sort_channels(channels: Iterable[str]) -> tuple[str, ...]:
    """Sort channels canonically: by position, by sensor type, then by axis or electrode."""
    kinds = list(SENSOR_UNITS)
    return tuple(
        sorted(set(channels), key=lambda c: (position_of(c), kinds.index(kind_of(c)), len(c), c))
    )


def group_by_sensor(channels: Iterable[str]) -> dict[str, tuple[str, ...]]:
    """Group channel names by their sensor, keeping their order."""
    groups: dict[str, tuple[str, ...]] = {}
    for channel in channels:
        groups[sensor_of(channel)] = (*groups.get(sensor_of(channel), ()), channel)
    return groups


@dataclass(frozen=True, kw_only=True)
class SignalSpec:
    """How a stream is cut into the (window, channels) arrays that a model takes."""

    channels: tuple[str, ...]
    """The canonical channel names, in canonical order."""
    rate_hz: float
    """The rate to which every sensor is resampled."""
    window: int
    """The number of samples in a window."""
    hop: int
    """The number of samples from the start of one window to the start of the next."""

    def __post_init__(self) -> None:
        known = all(is_channel(channel) for channel in self.channels)
        if not (known and self.channels and self.channels == sort_channels(self.channels)):
            raise CstoolError(
                f"The channels {list(self.channels)} are not canonical names in canonical order.",
                "Use names such as acc_x, acc_y, acc_z, gyro_x or emg_1, each once.",
            )
        for name, value, low, high in (
            ("number of channels", len(self.channels), 1, MAX_CHANNELS),
            ("rate", self.rate_hz, MIN_RATE_HZ, MAX_RATE_HZ),
            ("window", self.window, 2, MAX_WINDOW),
            ("hop", self.hop, 1, MAX_WINDOW),
        ):
            if not low <= value <= high:
                raise CstoolError(f"The {name} cannot be {value}.", f"Use {low} to {high}.")

    @property
    def sensors(self) -> dict[str, tuple[str, ...]]:
        """The channel names, grouped by sensor."""
        return group_by_sensor(self.channels)

    @property
    def modality(self) -> str:
        """The modality is `emg` if all channels are EMG, and otherwise `imu`."""
        return "emg" if set(map(kind_of, self.channels)) == {"emg"} else "imu"

    @property
    def places(self) -> tuple[str, ...]:
        """The body positions of a multi-device input. It is empty for a single device."""
        return tuple(dict.fromkeys(filter(None, map(position_of, self.channels))))

    @property
    def has_whole_sensors(self) -> bool:
        """Whether every sensor has its x, y and z channels, and so can be rotated."""
        return all(names == axes(sensor) for sensor, names in self.sensors.items())

    @property
    def units(self) -> tuple[str, ...]:
        """The unit of each channel."""
        return tuple(SENSOR_UNITS[kind_of(channel)] for channel in self.channels)

    @property
    def window_s(self) -> float:
        """The length of a window in seconds."""
        return self.window / self.rate_hz

    @property
    def hop_s(self) -> float:
        """The length of a hop in seconds."""
        return self.hop / self.rate_hz

    @property
    def max_gap_ns(self) -> int:
        """The longest interval between samples that is interpolated and is not a gap.

        It is 10 sampling periods, but at least 50 ms to allow for Bluetooth packets.
        """
        return round(max(10 / self.rate_hz, 0.05) * 1e9)

    def next_window_start(self, done: int) -> int:
        """Find the first window that is not yet complete.

        Args:
            done: The number of resampled frames so far.

        Returns:
            The index of that window's first frame.
        """
        return max((done - self.window) // self.hop + 1, 0) * self.hop

    def __str__(self) -> str:
        return (
            f"{self.window} × {len(self.channels)} at {self.rate_hz:g} Hz "
            f"({', '.join(self.sensors)}), hop {self.hop}"
        )
