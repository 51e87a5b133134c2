"""Chooses a detector's default threshold from its scores on the validation data."""

from collections.abc import Mapping

from cstool.events import EventCounts
from cstool.train.tasks.events.timing import choose_timing

_TOLERANCE = 0.01  # Scores this near to the best one cannot be told from it.
_FALL_BETA = 3.0  # A missed fall is far worse than a false alarm.
_QUIET_PER_HOUR = 0.5
_MAX_LOSS = 0.05


def choose_threshold(
    validation: Mapping[float, EventCounts],
    background: Mapping[float, EventCounts],
    *,
    falls: bool,
    has_background: bool = False,
    validation_users: int = 0,
) -> float:
    """Take the middle one of the best thresholds, and raise it until the background is quiet.

    Either mapping may be empty. Quiet is not bought with more than a few points of the score.
    """
    lowest, highest = _find_range(falls, has_background, validation_users)
    usable = [t for t in sorted(validation or background) if lowest <= t <= highest]
    chosen = max(choose_timing(falls).threshold, lowest)
    if validation:
        scores = {t: _compute_f_score(validation[t], _FALL_BETA if falls else 1) for t in usable}
        best = max(scores.values())
        plateau = [t for t in usable if scores[t] >= best - _TOLERANCE]
        chosen = plateau[len(plateau) // 2]
        usable = [t for t in usable if scores[t] >= best - _MAX_LOSS]
    if not background:
        return chosen
    higher = [t for t in usable if t >= chosen]
    quiet = max(min(background[t].false_per_hour for t in higher), _QUIET_PER_HOUR)
    return next(t for t in higher if background[t].false_per_hour <= quiet)


def _find_range(falls: bool, has_background: bool, validation_users: int) -> tuple[float, float]:
    """Bound the threshold, because the validation data shows only so much.

    Some people's gestures get far less confidence than others'. And whoever gives background wants
    quiet, also in movement of another kind than they gave.
    """
    if falls:
        return 0.5, 0.95
    if has_background:
        return 0.75, 0.95 if validation_users > 1 else 0.8
    return 0.5, 0.6


def _compute_f_score(counts: EventCounts, beta: float) -> float:
    return (1 + beta**2) * counts.found / max(beta**2 * counts.events + counts.detections, 1)
