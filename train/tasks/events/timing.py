"""Chooses a detector's window, hop and delays from the lengths of its events."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cstool.card import Smoothing
from cstool.events import Detection
from cstool.signals import SignalSpec
from cstool.train.tasks.events.segments import Segment


@dataclass(frozen=True, kw_only=True)
class Timing:
    """When a window counts as showing an event. Each time is from the event's end to the window's.

    A detector learns to answer only after the event, so that it does not take the beginning of one
    gesture for another.
    """

    positive_s: tuple[float, float]
    margin_s: float
    """This much on each side is left out of the loss, because the end is known only roughly."""
    hop_s: float
    window_s: tuple[float, float]
    """The shortest and longest window that is chosen."""
    threshold: float
    """Used without validation users."""


GESTURES = Timing(
    positive_s=(0.12, 0.38), margin_s=0.14, hop_s=0.08, window_s=(1.6, 4.48), threshold=0.6
)
FALLS = Timing(
    positive_s=(0.7, 1.9), margin_s=0.7, hop_s=0.32, window_s=(7.04, 7.04), threshold=0.85
)

_SLOWER = 1.15  # The window has room for somebody who is this much slower.
_CONTEXT_S = {"imu": 1.1, "emg": 0.6}  # It holds the lag, and the stillness before the event.


def choose_timing(falls: bool) -> Timing:
    return FALLS if falls else GESTURES


def choose_window(spec: SignalSpec, segments: Sequence[Segment], timing: Timing) -> SignalSpec:
    """Return the spec with a window that holds nine events in ten, and a hop of a power of two."""
    hop = 2 ** max(round(math.log2(timing.hop_s * spec.rate_hz)), 0)
    longest = np.quantile([e.end - e.start for s in segments for e in s.events], 0.9)
    seconds = _SLOWER * longest / spec.rate_hz + _CONTEXT_S[spec.modality]
    hops = round(float(np.clip(seconds, *timing.window_s)) * spec.rate_hz / hop)
    return replace(spec, window=max(hops * hop, 2), hop=hop)


def build_detection(
    spec: SignalSpec, segments: Sequence[Segment], classes: int, falls: bool
) -> tuple[Detection, Smoothing]:
    timing, events = choose_timing(falls), [e for s in segments for e in s.events]
    durations = [
        round(np.median([e.end - e.start for e in events if e.label == label]))
        for label in range(1, classes)
    ]
    first, last = (seconds * spec.rate_hz for seconds in timing.positive_s)
    detection = Detection(
        lag=round((first + 3 * last) / 4),  # The moving average peaks late in the positive range.
        wait=round(2 * timing.hop_s * spec.rate_hz),
        refractory=round(2 * last if falls else max(min(durations) / 2, last)),
        durations=(0, *durations),
        falls=falls,
    )
    return detection, Smoothing(time_constant_s=timing.hop_s, min_confidence=timing.threshold)
