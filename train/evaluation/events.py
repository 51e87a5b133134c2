"""Scores an event detector on a data set, through the streaming path."""

import logging
from collections.abc import Sequence

from cstool.errors import join_names
from cstool.events import EventScores
from cstool.recording import Recording
from cstool.results.mistakes import Scored
from cstool.runtime import Model
from cstool.scores import Scores
from cstool.train.evaluation.mistakes import score_event_recordings, sort_worst_first
from cstool.train.evaluation.scoring import collect_outputs, compute_scores
from cstool.train.events.scoring import score_traces, trace_stream
from cstool.train.events.segments import cut_segments, is_background
from cstool.train.events.streams import join_with_pauses
from cstool.train.events.timing import choose_timing
from cstool.train.events.windows import cut_event_windows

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
    segments = cut_segments(recordings, model.spec, model.labels, falls=falls).segments
    streams = join_with_pauses(segments, model.spec, falls)
    windows = cut_event_windows(streams, model.spec, choose_timing(falls))
    probabilities = collect_outputs(model.run, windows, ["probabilities"])["probabilities"]
    traces = [trace_stream(model, stream) for stream in streams]
    return (
        score_traces(traces, model),
        compute_scores(probabilities, windows, model.labels),
        sort_worst_first(score_event_recordings(traces, model)),
    )
