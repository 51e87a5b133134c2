"""Cuts a stream of events into labelled windows, on which an export is calibrated and verified."""

from collections.abc import Sequence

import numpy as np

from cstool.signals import SignalSpec
from cstool.train.data.windowset import WindowSet, pick_evenly_spaced
from cstool.train.tasks.events.segments import Segment
from cstool.train.tasks.events.timing import Timing

_MAX_BACKGROUND_WINDOWS = 3000


def cut_event_windows(streams: Sequence[Segment], spec: SignalSpec, timing: Timing) -> WindowSet:
    """Return a window just after each event, and a sample of those that show none."""
    first, last = (round(seconds * spec.rate_hz) for seconds in timing.positive_s)
    margin = round(timing.margin_s * spec.rate_hz)
    frames, rows, offset = [], [], 0
    for number, stream in enumerate(streams):
        ends = np.arange(spec.hop, len(stream.frames), spec.hop)
        for event in stream.events:
            ends = ends[(ends < event.end + first - margin) | (ends > event.end + last + margin)]
        ends = ends[pick_evenly_spaced(len(ends), _MAX_BACKGROUND_WINDOWS // len(streams) + 1)]
        shown = [(e.end + (first + last) // 2, e.label) for e in stream.events]
        # The padding puts each window's start at the index that its end has in the stream.
        rows += [
            (offset + e, e, label, number) for e, label in sorted(shown + [(e, 0) for e in ends])
        ]
        frames.append(np.pad(stream.frames, ((spec.window, 2 * last), (0, 0)), mode="edge"))
        offset += len(frames[-1])
    starts, ends, labels, owners = np.array(rows).T.copy()
    return WindowSet(
        spec=spec,
        frames=np.concatenate(frames),
        starts=starts,
        labels=labels,
        users=np.array([stream.user for stream in streams])[owners],
        recordings=owners,
        times_ns=np.round((ends - spec.window) * 1e9 / spec.rate_hz).astype(np.int64),
    ).compact()
