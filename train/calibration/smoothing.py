"""Chooses how a stream of predictions is smoothed, and below what confidence it is `uncertain`."""

import itertools
from dataclasses import replace

import numpy as np

from cstool.card import Smoothing
from cstool.signals import SignalSpec
from cstool.train.evaluation.streams import UNSMOOTHED, PredictionStream

# The first of each is the default, and so also wins a tie.
_SMOOTHING_IN_WINDOWS = (0.5, 0.25, 0.75, 1, 1.5, 2)
_CONFIDENCES = (0.5, 0.6, 0.7, 0.8, 0.9)
# The aim is five times fewer false flips, at a delay of one window. Both limits are stricter,
# because new users do worse than the validation users.
_WANTED_CUT, _MAX_DELAY_IN_WINDOWS = 8, 0.75
_MAX_UNCERTAIN = 0.1  # This is allowed on top of the share of raw windows that are wrong.


def choose_default_smoothing(spec: SignalSpec) -> Smoothing:
    """Return the smoothing of a run that has no validation users."""
    seconds = min(_SMOOTHING_IN_WINDOWS[0] * spec.window_s, 3600)
    return Smoothing(time_constant_s=seconds, min_confidence=_CONFIDENCES[0])


def choose_smoothing(stream: PredictionStream) -> Smoothing:
    """Search for the smoothing with the fewest false flips, within limits on delay and abstention.

    Among those whose false flips are few enough, the one that is least often `uncertain` wins.
    """
    raw, window_s = stream.score(UNSMOOTHED), stream.spec.window_s
    latest_s = (raw.delay_s or np.inf) + _MAX_DELAY_IN_WINDOWS * window_s + 1e-9
    constants = [min(share * window_s, 3600) for share in _SMOOTHING_IN_WINDOWS]
    averages = {seconds: stream.smooth(seconds) for seconds in constants}

    def rank(choice: tuple[float, float]) -> tuple[float, ...]:
        found = averages[choice[0]].score(replace(UNSMOOTHED, min_confidence=choice[1]))
        return (
            (found.delay_s or np.inf) > latest_s,
            max(found.uncertain_share, _MAX_UNCERTAIN + (raw.error_rate or 0)),
            max(found.false_flips_per_minute, raw.false_flips_per_minute / _WANTED_CUT),
            round(found.uncertain_share, 2),
        )

    seconds, confidence = min(itertools.product(constants, _CONFIDENCES), key=rank)
    return Smoothing(time_constant_s=seconds, min_confidence=confidence)
