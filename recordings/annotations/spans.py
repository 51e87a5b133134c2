"""Converts between annotated recordings and the labelled parts that a `Dataset` lists."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from cstool.errors import CstoolError
from cstool.recording import Annotation, Recording, concatenate_recordings
from cstool.tracks import select_period


def find_origin_ns(recording: Recording) -> int:
    """Return the time of the first sample, from which annotations count."""
    tracks = recording.tracks.values()
    return min((int(t.timestamps_ns[0]) for t in tracks if len(t.timestamps_ns)), default=0)


def cut_span(whole: Recording, span: Annotation) -> Recording:
    """Return the samples of a span as a recording with its label and count."""
    part = replace(whole, label=span.label, count=span.count, annotations=())
    if not _has_samples(whole) or (span.start_s, span.end_s) == (-math.inf, math.inf):
        return part
    where = span.source or f"{span.start_s:g} to {span.end_s:g} s"
    part = replace(_select(part, span), source=f"{whole.source} ({where})", whole=whole)
    if not _has_samples(part):
        raise CstoolError(
            f"{where}: {whole.source} lasts {whole.duration_s:g} s and has no sample there.",
            "Give start_s and end_s in seconds from the file's first sample.",
        )
    return part


def split_annotated(recordings: Iterable[Recording]) -> Iterator[Recording]:
    """Replace each recording that has annotations with its spans."""
    for one in recordings:
        yield from [cut_span(one, span) for span in one.annotations] or [one]


def join_annotated(parts: Iterable[Recording], max_gap_ns: int) -> Iterator[Recording]:
    """Yield whole recordings, annotated with the parts that filtering and renaming have left.

    Parts that follow each other on one clock, as the runs of a label column do, are one recording.
    """
    spans: dict[tuple[Recording, str], list[Recording]] = {}
    runs: list[list[Recording]] = []
    for one in parts:
        if one.whole is not None:
            spans.setdefault((one.whole, one.user), []).append(one)
        elif runs and _follows(runs[-1][-1], one, max_gap_ns):
            runs[-1].append(one)
        else:
            runs.append([one])
    yield from (_annotate(whole, own) for (whole, _), own in spans.items())
    yield from (_annotate(concatenate_recordings(run), run) if run[1:] else run[0] for run in runs)


def list_unlabelled_rests(parts: Iterable[Recording]) -> Iterator[Recording]:
    """Yield what lies outside the spans of each recording that is of one person alone."""
    spans: dict[Recording | None, list[Recording]] = {}
    for one in parts:
        spans.setdefault(one.whole, []).append(one)
    for whole, own in spans.items():
        if whole is None or len({one.user for one in own}) > 1:
            continue
        blank = replace(own[0], tracks=whole.tracks, source=whole.source, label=None, count=None)
        taken, start_s = _annotate(whole, own).annotations, -math.inf
        for first, last in [*sorted((a.start_s, a.end_s) for a in taken), (math.inf, math.inf)]:
            rest = _select(blank, Annotation(start_s=start_s, end_s=first, label=None))
            if _has_samples(rest):
                yield rest
            start_s = max(start_s, last)


def _select(recording: Recording, span: Annotation) -> Recording:
    period = find_origin_ns(recording), span.start_s, span.end_s
    tracks = {sensor: select_period(track, *period) for sensor, track in recording.tracks.items()}
    return replace(recording, tracks=tracks)


def _has_samples(recording: Recording) -> bool:
    return any(len(track.timestamps_ns) for track in recording.tracks.values())


def _annotate(whole: Recording, parts: Sequence[Recording]) -> Recording:
    origin_ns = find_origin_ns(whole)
    annotations = tuple(
        Annotation(
            start_s=(one.span_ns[0] - origin_ns) / 1e9,
            end_s=(one.span_ns[1] + 1 - origin_ns) / 1e9,
            label=one.label,
            count=one.count,
        )
        for one in parts
    )
    return replace(whole, user=parts[0].user, label=None, count=None, annotations=annotations)


def _follows(first: Recording, second: Recording, max_gap_ns: int) -> bool:
    names = ("user", "device", "position", "session", "channels")
    return 0 < second.span_ns[0] - first.span_ns[1] <= max_gap_ns and all(
        getattr(first, name) == getattr(second, name) for name in names
    )
