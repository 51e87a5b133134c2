"""Joins devices that were worn together into one recording, with channels such as `torso:acc_x`."""

import itertools
import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from cstool.errors import CstoolError, join_names
from cstool.recording import Recording
from cstool.recordings.dataset import Dataset
from cstool.recordings.names import sort_naturally
from cstool.signals import is_channel, position_of

log = logging.getLogger(__name__)


def normalise_position(position: str) -> str:
    """Spell a position as in a channel's name: `Left arm` becomes `left_arm`."""
    return re.sub(r"[\s.-]+", "_", position.lower())


def merge_devices(devices: Sequence[Recording]) -> Recording:
    """Merge the devices into one recording, prefixing each channel with its device's position."""
    tracks = {}
    for device in devices:
        position = normalise_position(device.position)
        if not is_channel(f"{position}:acc_x"):
            raise CstoolError(
                f"The position {device.position!r} of {device.source} cannot name a channel.",
                "Use up to 40 ASCII letters, digits and underscores.",
            )
        for sensor, track in device.tracks.items():
            channels = tuple(f"{position}:{name}" for name in track.channels)
            tracks[f"{position}:{sensor}"] = replace(track, channels=channels)
    return replace(devices[0], tracks=tracks, position="", device="")


def join_devices(dataset: Dataset, positions: Sequence[str]) -> Dataset:
    """Merge the recordings of these positions, or of `all`, that were made at the same time.

    They must also share a person, a session and a label.
    """
    if not positions or all(any(map(position_of, r.channels)) for r in dataset.recordings):
        return dataset
    present = sort_naturally(
        normalise_position(r.position) for r in dataset.recordings if r.position
    )
    wanted = present if "all" in positions else sort_naturally(map(normalise_position, positions))
    if len(wanted) < 2 or not set(wanted) <= set(present):
        raise CstoolError(
            f"Cannot join {join_names(positions)}: {dataset.source} has the positions "
            f"{join_names(present) or 'of no recording'}.",
            "Name two or more that the manifest's position column has.",
        )
    groups: dict[tuple[object, ...], list[Recording]] = {}
    for one in dataset.recordings:
        if normalise_position(one.position) in wanted:
            groups.setdefault((one.dataset, one.user, one.session, one.label), []).append(one)
    joined = [list(_merge_overlapping(group, wanted)) for group in groups.values()]
    if not any(joined):
        raise CstoolError(
            f"{dataset.source} has no time at which {join_names(wanted)} were all recorded.",
            "Give recordings that were made together one session and one clock, "
            "or correct a clock with offset_s in the manifest.",
        )
    if lacking := [g[0].source for g, own in zip(groups.values(), joined, strict=True) if not own]:
        log.warning("Skipped, for lack of a position at the same time: %s.", join_names(lacking, 3))
    return replace(dataset, recordings=tuple(itertools.chain(*joined)))


def _merge_overlapping(group: Sequence[Recording], wanted: Sequence[str]) -> Iterator[Recording]:
    """Merge each set of recordings, one for each position, that overlap in time."""
    spans = {one: one.span_ns for one in group}
    sets: list[tuple[list[Recording], int, int]] = [([], -(2**63), 2**63)]
    for position in wanted:
        own = sorted(
            (r for r in group if normalise_position(r.position) == position), key=spans.__getitem__
        )
        for first, second in itertools.pairwise(own):
            if spans[second][0] < spans[first][1]:
                raise CstoolError(
                    f"{first.source} and {second.source} are both {position} at the same time.",
                    "Give each set of recordings that was made together a session of its own.",
                )
        sets = [
            ([*members, one], max(start, spans[one][0]), min(end, spans[one][1]))
            for members, start, end in sets
            for one in own
            if max(start, spans[one][0]) < min(end, spans[one][1])
        ]
    return (merge_devices(members) for members, _, _ in sets)
