"""Finds the recordings of a data set that were made together, and merges their devices."""

import itertools
import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace

from cstool.errors import CstoolError, join_names
from cstool.recording import Recording
from cstool.recordings.dataset import Dataset
from cstool.recordings.names import sort_naturally
from cstool.recordings.positions import merge_devices, normalise_position
from cstool.signals import position_of

log = logging.getLogger(__name__)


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
