"""Joins predictions into the spans of a timeline, and reports how an EMG band moves in it."""

import logging
from collections import deque
from collections.abc import Iterable, Iterator, MutableSequence, Sequence
from dataclasses import dataclass, replace

from cstool.runtime.band.follower import BandState
from cstool.runtime.predictions import Prediction

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class Span:
    """A period with one predicted label."""

    start_ns: int
    end_ns: int
    label: str
    confidence: float = 1.0
    """The mean confidence of its windows."""
    windows: int = 1
    heads: tuple[tuple[str, str], ...] = ()
    """The name and predicted label of each auxiliary head."""


def merge_into_spans(predictions: Iterable[Prediction]) -> Iterator[Span]:
    """Merge neighbours with the same label. Spans meet in the middle of their windows' overlap."""
    spans = deque[Span](maxlen=2)
    for prediction in predictions:
        if extend_spans(spans, prediction) and len(spans) > 1:
            yield spans[0]
    if spans:
        yield spans[-1]


def extend_spans(spans: MutableSequence[Span], new: Prediction, *, merge: bool = True) -> bool:
    """Add a prediction to the last span or after it, and return whether it began another."""
    start_ns, heads = new.start_ns, tuple((n, head.label) for n, head in new.heads.items())
    if merge and spans and new.start_ns <= (span := spans[-1]).end_ns < new.end_ns:
        if (new.label, heads) == (span.label, span.heads):
            windows = span.windows + 1
            confidence = span.confidence + (new.confidence - span.confidence) / windows
            spans[-1] = replace(span, end_ns=new.end_ns, confidence=confidence, windows=windows)
            return False
        start_ns = (span.end_ns + new.start_ns) // 2
        spans[-1] = replace(span, end_ns=start_ns)
    spans.append(
        Span(
            start_ns=start_ns,
            end_ns=new.end_ns,
            label=new.label,
            confidence=new.confidence,
            heads=heads,
        )
    )
    return True


def report_band(predictions: Iterable[Prediction], channels: Sequence[str]) -> Iterator[Prediction]:
    """Pass the predictions on, and log each change of the band's state but a passing search."""
    reported = BandState().describe(channels)
    for prediction in predictions:
        band = prediction.band
        if band and band.status != "searching" and (text := band.describe(channels)) != reported:
            log.log(
                logging.WARNING if band.status == "needs_calibration" else logging.INFO, "%s", text
            )
            reported = text
        yield prediction
