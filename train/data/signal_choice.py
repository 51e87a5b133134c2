"""Decides a model's channels, rate and window from the data and the settings."""

import logging
import statistics
from collections import Counter
from collections.abc import Iterator, Sequence

from cstool.errors import CstoolError, join_names
from cstool.recordings import Dataset
from cstool.recordings.validation import check_upsampling
from cstool.signals import (
    MAX_RATE_HZ,
    MIN_RATE_HZ,
    SignalSpec,
    group_by_sensor,
    kind_of,
    sensor_of,
    sort_channels,
    strip_position,
)
from cstool.train.settings import TrainSettings

log = logging.getLogger(__name__)

_EMG_RATE_HZ, _EMG_WINDOW_S = 200.0, 0.26
_IMU_RATE_HZ, _IMU_WINDOW_S = 50.0, 4.0
_MIN_RATE_RATIO = 0.6


def choose_spec(dataset: Dataset, settings: TrainSettings) -> SignalSpec:
    # Take the commonest set, not the shared one: a file that lacks a sensor is an error, and must
    # not quietly take that sensor away from the model.
    counts = Counter(recording.channels for recording in dataset.recordings)
    available = max(counts, key=lambda channels: (counts[channels], len(channels)))
    channels = _resolve_channels(
        settings.channels, available, dataset.source
    ) or _choose_default_channels(available)
    kinds = set(map(kind_of, channels))
    if "emg" in kinds and len(kinds) > 1:
        raise CstoolError(
            "One model cannot take both EMG and motion.", "Choose one kind with --channels."
        )
    emg = "emg" in kinds
    rate_hz, window_s = (_EMG_RATE_HZ, _EMG_WINDOW_S) if emg else (_IMU_RATE_HZ, _IMU_WINDOW_S)
    if dataset.windows is not None:
        rate_hz, window_s = dataset.windows.rate_hz, dataset.windows.window_s
    rate_hz = rate_hz if settings.rate_hz is None else float(settings.rate_hz)
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise CstoolError(
            f"The rate cannot be {rate_hz:g}.", f"Use {MIN_RATE_HZ} to {MAX_RATE_HZ}."
        )
    if settings.rate_hz is not None:
        check_upsampling(dataset.recordings, rate_hz, dataset.source)
    window = max(round(window_s * rate_hz), 2) if settings.window is None else settings.window
    hop = max(window // 4, 1) if settings.hop is None else settings.hop
    return SignalSpec(channels=channels, rate_hz=rate_hz, window=window, hop=hop)


def find_rate_problems(dataset: Dataset, spec: SignalSpec) -> Iterator[str]:
    """Describe the recordings that are too slow for the model, by the rule that `predict` uses."""
    rates = (
        (
            min(
                (t.rate_hz or spec.rate_hz for s, t in r.tracks.items() if s in spec.sensors),
                default=spec.rate_hz,
            ),
            r,
        )
        for r in dataset.recordings
    )
    if slow := [(rate, r) for rate, r in rates if rate < _MIN_RATE_RATIO * spec.rate_hz]:
        usual_hz = statistics.median(rate for rate, _ in slow)
        which = f"{slow[0][1].source} " + (f"and {len(slow) - 1} more are" if slow[1:] else "is")
        yield (
            f"{which} sampled at about {usual_hz:.3g} Hz, too slowly for a model of "
            f"{spec.rate_hz:g} Hz. Record faster, or train with "
            f"--rate {max(round(usual_hz), MIN_RATE_HZ)}."
        )


def warn_of_slow_rates(dataset: Dataset, spec: SignalSpec) -> None:
    for problem in find_rate_problems(dataset, spec):
        log.warning("%s", problem)


def _resolve_channels(
    names: Sequence[str], available: Sequence[str], source: str
) -> tuple[str, ...]:
    """Expand names to channels. A name without a position stands for every position."""
    channels = list[str]()
    for name in names:
        found = [c for c in available if name in (c, sensor_of(c), strip_position(c), kind_of(c))]
        if not found:
            raise CstoolError(
                f"The recordings in {source} have no {name!r}.",
                f"Choose from {join_names(group_by_sensor(available))}, "
                f"or single channels such as {available[0]}.",
            )
        channels += found
    return sort_channels(channels)


def _choose_default_channels(available: Sequence[str]) -> tuple[str, ...]:
    """Prefer EMG, then acc and gyro. A magnetometer says more about the room than the movement."""
    kinds = set(map(kind_of, available))
    motion = {"acc" if "acc" in kinds else "linear_acc", "gyro"}
    chosen = kinds & {"emg"} or kinds & motion or kinds
    return tuple(channel for channel in available if kind_of(channel) in chosen)
