"""Joins a user's segments into one stream, with a pause after each, as a detector meets them."""

from collections.abc import Sequence

import numpy as np

from cstool.recordings.names import sort_naturally
from cstool.signals import SignalSpec
from cstool.train.tasks.events.locating import Array, find_columns
from cstool.train.tasks.events.segments import Event, Segment

_PAUSE_S = (1.0, 2.0)
_FALL_PAUSE_S = (4.0, 6.0)
_SETTLING_S = 0.1
_NOISE = 0.03  # In m/s² and rad/s, which is about the tremor of a hand.


def join_with_pauses(segments: Sequence[Segment], spec: SignalSpec, falls: bool) -> list[Segment]:
    """Return one stream for each user. The order and the pauses are the same each time."""
    streams = []
    for user in sort_naturally(segment.user for segment in segments):
        rng, own = np.random.default_rng(0), [s for s in segments if s.user == user]
        own = [own[index] for index in rng.permutation(len(own))]
        parts, events, length = list[Array](), list[Event](), 0
        placed = []
        for segment, following in zip(own, [*own[1:], own[-1]], strict=True):
            events += [Event(e.label, e.start + length, e.end + length) for e in segment.events]
            frames = round(rng.uniform(*(_FALL_PAUSE_S if falls else _PAUSE_S)) * spec.rate_hz)
            parts += [segment.frames, _make_pause(segment, following, frames, spec, rng)]
            placed.append((length, segment))
            length += len(segment.frames) + frames
        streams.append(
            Segment(
                source=user,
                user=user,
                frames=np.concatenate(parts),
                events=tuple(events),
                parts=tuple(placed),
            )
        )
    return streams


def _make_pause(
    before: Segment, after: Segment, frames: int, spec: SignalSpec, rng: np.random.Generator
) -> Array:
    """Move slowly from one posture to the next. EMG gets noise at the level of rest."""
    noise = rng.normal(size=(frames, len(spec.channels)))
    if spec.modality == "emg":
        parts = np.array_split(before.frames, max(round(5 * len(before.frames) / spec.rate_hz), 1))
        quietest = min(parts, key=lambda part: float(part.std(axis=0).sum()))
        return np.asarray(quietest.mean(axis=0) + quietest.std(axis=0) * noise, np.float32)
    share = (1 - np.cos(np.linspace(0, np.pi, frames)))[:, None] / 2
    values = before.frames[-1] + share * (after.frames[0] - before.frames[-1])
    edge_s = np.minimum(np.arange(frames), np.arange(frames)[::-1])[:, None] / spec.rate_hz
    values[:, find_columns(spec, "gyro", "linear_acc")] *= np.exp(-edge_s / _SETTLING_S)
    return np.asarray(values + _NOISE * noise, np.float32)
