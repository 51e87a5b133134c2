"""Scores an event detector on a data set, through the streaming path."""

import logging
from bisect import bisect_right
from collections.abc import Iterator, Sequence

from cstool.errors import join_names
from cstool.events import EventScores
from cstool.recording import Recording
from cstool.results.mistakes import Scored
from cstool.runtime import Model
from cstool.scores import Scores
from cstool.train.evaluation.mistakes import Answer, sort_worst_first, summarise_answers
from cstool.train.evaluation.scoring import collect_outputs, compute_scores
from cstool.train.tasks.events.scoring import Trace, match_events, score_traces, trace_stream
from cstool.train.tasks.events.segments import cut_segments, is_background
from cstool.train.tasks.events.streams import join_with_pauses
from cstool.train.tasks.events.timing import choose_timing
from cstool.train.tasks.events.windows import cut_event_windows

log = logging.getLogger(__name__)


def score_detector(
    model: Model, recordings: Sequence[Recording]
) -> tuple[EventScores, Scores, list[Scored]]:
    """Return the scores of the events, and of single windows. Unknown labels are background."""
    assert model.detection is not None
    labels = dict.fromkeys(r.label for r in recordings if r.label is not None)
    if unknown := [one for one in labels if one not in model.labels and not is_background(one)]:
        log.info("Counted as background, as the model has no such event: %s.", join_names(unknown))
    falls = model.detection.falls
    segments = cut_segments(recordings, model.spec, model.labels, falls=falls)[0]
    streams = join_with_pauses(segments, model.spec, falls)
    windows = cut_event_windows(streams, model.spec, choose_timing(falls))
    probabilities = collect_outputs(model.run, windows, ["probabilities"])["probabilities"]
    traces = [trace_stream(model, stream) for stream in streams]
    return (
        score_traces(traces, model),
        compute_scores(probabilities, windows, model.labels),
        sort_worst_first(score_event_recordings(traces, model)),
    )


def score_event_recordings(traces: Sequence[Trace], model: Model) -> list[Scored]:
    """Score the events of each class in each file. Its false events count as background."""
    groups: dict[tuple[str, str, str], list[Answer]] = {}
    for trace in traces:
        stream, rate_hz = trace.stream, model.spec.rate_hz
        firsts = [first for first, _ in stream.parts]
        for label, said, start, end in _pair_events(trace, model):
            first, part = stream.parts[max(bisect_right(firsts, (start + end) // 2) - 1, 0)]
            start_s, end_s = (max(part.start_s + (at - first) / rate_hz, 0) for at in (start, end))
            frames = stream.frames[max(start, 0) : end]
            groups.setdefault((part.source, part.user, model.labels[label]), []).append(
                Answer(model.labels[said], said != label, start_s, end_s, frames)
            )
    return [
        summarise_answers(*key, sorted(own, key=lambda a: a.start_s)) for key, own in groups.items()
    ]


def _pair_events(trace: Trace, model: Model) -> Iterator[tuple[int, int, int, int]]:
    """Yield the true class, the answer and the span of each event, true or false."""
    detections = trace.detect(model.smoothing.min_confidence)
    pairs = list(zip(match_events(trace.stream.events, detections), detections, strict=True))
    said = {event: one.label for event, one in pairs}
    yield from ((e.label, said.get(e, 0), e.start, e.end) for e in trace.stream.events)
    yield from ((0, one.label, one.start, one.end) for event, one in pairs if event is None)
