"""Finds, for each window of an anchor device, the same moment on the devices worn with it."""

import logging
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from cstool.errors import CstoolError, join_names
from cstool.recordings.names import sort_naturally
from cstool.train.data.windowset import WindowSet, pick_evenly_spaced

log = logging.getLogger(__name__)

MAX_OFFSET_S = 10.0

_STEP_S = 0.1
_MAX_STEPS = 36_000  # An hour is enough to find an offset by.
_MIN_OVERLAP = 0.5  # The recordings must overlap by this share of the shorter one.
# An offset needs this correlation, and this lead over that of the clocks as given.
_MIN_MATCH, _MIN_GAIN = 0.7, 0.25
_MIN_MOVEMENT_CORRELATION = 0.3
_MIN_SPREAD = 0.3  # If log intensity varies less, the windows are too alike to judge by.
_JUDGED_WINDOWS = 2000


def select_anchor_windows(windows: WindowSet, anchor: str | None, *, paired: bool) -> WindowSet:
    """Keep the windows of one position or device.

    If `paired`, also find the synchronised windows of the other devices, as `companions`.
    """
    if anchor is None and not paired:
        return windows
    fields = [windows.domains([name]) for name in ("position", "device")]
    names = sort_naturally(name for values in fields for name in np.unique(values).tolist() if name)
    if anchor not in names:
        raise CstoolError(
            "ColloSSL trains for one anchor device, and none is named."
            if anchor is None
            else f"No recording has the position or device {anchor!r}.",
            f"Choose one with --anchor: {join_names(names, 24)}."
            if names
            else "Give each recording its position and session in a manifest, and add --anchor.",
        )
    field = fields[0] if anchor in fields[0] else fields[1]
    own = windows.select(field == anchor)
    if not paired:
        return own
    others = [n for n in sort_naturally(np.unique(field).tolist()) if n not in (anchor, "")]
    if not others:
        raise CstoolError(
            f"ColloSSL needs devices that were worn together with {anchor}, and there is no other.",
            "Add their recordings, without narrowing to one by --where; or use --method auto.",
        )
    synchronised_starts = np.stack(
        [_find_synchronised_starts(own, windows.select(field == n), n) for n in others], axis=1
    )
    _check_synchronised(own, synchronised_starts, anchor)
    return replace(own, companions=synchronised_starts)


def _find_synchronised_starts(anchor: WindowSet, other: WindowSet, name: str) -> NDArray[np.int64]:
    """Return the frame at which each anchor window starts on the other device, or -1."""
    found, offsets_s = np.full(len(anchor), -1), []
    own, theirs = (w.domains(("dataset", "user", "session")) for w in (anchor, other))
    for session in np.intersect1d(own, theirs):
        rows = np.flatnonzero(own == session)
        first, second = anchor.select(rows), other.select(theirs == session)
        segments = [_list_segments(side) for side in (first, second)]
        if any(
            (segment[1:, 0] < segment[:-1, 1] - 1e9 / first.spec.rate_hz).any()
            for segment in segments
        ):
            raise CstoolError(
                f"Recordings of one device of {first.users[0]} overlap in time within a session, "
                "so it cannot be told which were made together.",
                "Give each set that was recorded together a session of its own in the manifest.",
            )
        offset_ns = _estimate_clock_offset_ns(first, *segments)
        found[rows] = _find_frames_at(
            first, segments[1], first.times_ns + offset_ns, first.spec.window
        )
        if offset_ns:
            offsets_s.append(abs(offset_ns) / 1e9)
    if offsets_s:
        log.info(
            "Corrected the clock of %s in %d sessions, by up to %.1f s.",
            *(name, len(offsets_s), max(offsets_s)),
        )
    if (missing := np.mean(found < 0)) > 0.1:
        log.warning("%s is missing for %.0f%% of the anchor's windows.", name, 100 * missing)
    return found


def _list_segments(windows: WindowSet) -> NDArray[np.int64]:
    """Return each unbroken segment's start time, end time and first frame, in order of time."""
    length_ns = round(windows.spec.window_s * 1e9)
    times, starts = windows.times_ns, windows.starts
    return np.array(
        sorted(
            (times[s.start], times[s.stop - 1] + length_ns, starts[s.start])
            for s in windows.stretches()
        )
    )


def _find_frames_at(
    windows: WindowSet, segments: NDArray[np.int64], times_ns: NDArray[np.int64], frames: int
) -> NDArray[np.int64]:
    """Return the frame nearest to each time, or -1 unless `frames` follow it without a gap."""
    per_ns = windows.spec.rate_hz / 1e9
    nearest = np.searchsorted(segments[:, 0], times_ns + round(0.5 / per_ns), "right") - 1
    begin, end, first = segments[nearest].T
    within = np.round((times_ns - begin) * per_ns).astype(np.int64)
    fits = (nearest >= 0) & (within + frames <= np.round((end - begin) * per_ns))
    return np.where(fits, first + within, -1)


def _estimate_clock_offset_ns(
    windows: WindowSet, own: NDArray[np.int64], other: NDArray[np.int64]
) -> int:
    """Estimate how far the other clock is ahead, by cross-correlating movement intensity.

    The search is near the clocks as given, and near the offset at which the two start together.
    """
    step_ns, reach = round(_STEP_S * 1e9), round(MAX_OFFSET_S / _STEP_S)
    count = min(int(own[-1, 1] - own[0, 0]) // step_ns, _MAX_STEPS)
    times_ns = own[0, 0] + step_ns * np.arange(-reach, count + reach)
    mine = _measure_movement(windows, own, times_ns[reach:-reach])
    shorter = min(count, int(other[-1, 1] - other[0, 0]) // step_ns)
    matches = {}
    for around_ns in dict.fromkeys((0, int(other[0, 0] - own[0, 0]))):
        theirs = _measure_movement(windows, other, times_ns + around_ns)
        for lag in range(-reach, reach + 1):
            moved = theirs[reach + lag : reach + lag + count]
            both = np.isfinite(mine + moved)
            if both.sum() > max(_MIN_OVERLAP * shorter, 2):
                matches[around_ns + lag * step_ns] = _correlate(mine[both], moved[both])
    best = max(matches, key=matches.__getitem__, default=0)
    return best if matches.get(best, 0) > max(_MIN_MATCH, matches.get(0, 0) + _MIN_GAIN) else 0


def _measure_movement(
    windows: WindowSet, segments: NDArray[np.int64], times_ns: NDArray[np.int64]
) -> NDArray[np.float64]:
    """Measure intensity over the second after each time, which blurs single steps together."""
    frames = max(round(windows.spec.rate_hz), 2)
    starts = _find_frames_at(windows, segments, times_ns, frames)
    found = np.full(len(starts), np.nan)
    found[starts >= 0] = _measure_log_spread(windows, starts[starts >= 0], frames)
    return found


def _measure_log_spread(
    windows: WindowSet, starts: NDArray[np.int64], frames: int
) -> NDArray[np.float64]:
    """Return the log standard deviation of the first sensor, over `frames` from each start."""
    width = len(next(iter(windows.spec.sensors.values())))
    values = windows.frames[starts[:, None] + np.arange(frames), :width].astype(np.float64)
    spread = np.sqrt(values.var(axis=1).sum(axis=1))
    return np.asarray(np.log(spread + 0.05 * spread.sum() / max(len(spread), 1) + 1e-30))


def _correlate(first: NDArray[np.float64], second: NDArray[np.float64]) -> float:
    first, second = first - first.mean(), second - second.mean()
    return float(first @ second / (np.sqrt((first @ first) * (second @ second)) or 1))


def _check_synchronised(
    anchor: WindowSet, synchronised_starts: NDArray[np.int64], name: str
) -> None:
    remedy = (
        "Give recordings that were made together one user and session, and correct clocks that "
        f"are more than {MAX_OFFSET_S:g} s apart with offset_s in the manifest."
    )
    if (synchronised_starts < 0).all():
        raise CstoolError(
            f"The data is not synchronised: no device shares a session and a time with {name}.",
            remedy,
        )
    matches = []
    for starts in synchronised_starts.T:
        rows = np.flatnonzero(starts >= 0)
        rows = rows[pick_evenly_spaced(len(rows), _JUDGED_WINDOWS)]
        if len(rows) > 2:
            own, other = (
                _measure_log_spread(anchor, at[rows], anchor.spec.window)
                for at in (anchor.starts, starts)
            )
            if own.std() > _MIN_SPREAD:
                matches.append(_correlate(own, other))
    if matches and max(matches) < _MIN_MOVEMENT_CORRELATION:
        raise CstoolError(
            f"The data is not synchronised: no device moves when {name} does "
            f"(correlation {max(matches):.2f}).",
            remedy,
        )
