"""Follows a stream through a model, and keeps what its totals and its picture need."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from copy import deepcopy
from dataclasses import replace

from cstool.recording import Recording
from cstool.runtime.decoders.decoder import Answer
from cstool.runtime.envelope import Envelope
from cstool.runtime.predictions import Prediction
from cstool.runtime.recognizer import QuietRecognizer
from cstool.runtime.resampler import Frames
from cstool.runtime.summary import MAX_GAP_NS, Calendar, Summary, Tally
from cstool.runtime.timeline import Span, extend_spans
from cstool.signals import SignalSpec

MAX_LIVE_SPANS = 100_000
"""A live stream may never end, so its picture has only so many of the latest spans."""


class Overview:
    """The spans, totals and signal outline of a stream so far.

    Its times are the stream's own, except that they run on where a clock without dates is reset.
    """

    def __init__(
        self, spec: SignalSpec, labels: Sequence[str], *, detects: bool, live: bool = False
    ) -> None:
        self.spec, self.labels, self.detects = spec, labels, detects
        self.source = ""
        self.spans = deque[Span](maxlen=MAX_LIVE_SPANS if live else None)
        self.envelope = Envelope(1e9 / spec.rate_hz, len(spec.channels))
        """Its time 0 is the calendar's start."""
        self.calendar = Calendar(0, None)
        self._tally = Tally(labels, detects, self.calendar)
        self._has_started, self._window_ns = False, spec.window_s * 1e9
        self._last_sample_ns = self._shift_ns = 0
        self._last_frame_ns: int | None = None

    def add_samples(self, block: Recording) -> None:
        """Note the clock of the next samples, before their frames are added."""
        stamps = [t.timestamps_ns for s, t in block.tracks.items() if s in self.spec.sensors]
        if stamps := [own for own in stamps if len(own)]:
            self.source = block.source
            if not self._has_started:
                self._start(Calendar(min(int(own[0]) for own in stamps), block.time_zone))
            self._last_sample_ns = max(int(own[-1]) for own in stamps)

    def add_frames(self, frames: Frames) -> None:
        if self._last_frame_ns is None:
            waited_ns = frames.origin_ns - self.calendar.start_ns
            if not 0 <= waited_ns <= MAX_GAP_NS:  # The clock was set after the first samples.
                self._start(Calendar(frames.origin_ns, self.calendar.zone))
            elif waited_ns > self._window_ns:
                self._tally.add_gap(self.calendar.start_ns, frames.origin_ns)
        period_ns, calendar = 1e9 / self.spec.rate_hz, self.calendar
        if self._last_frame_ns is not None and not frames.first:
            step_ns = frames.origin_ns + self._shift_ns - self._last_frame_ns
            if calendar.has_dates and frames.origin_ns > calendar.start_ns // 2:
                self._shift_ns = 0
            elif not -2 * period_ns <= step_ns <= MAX_GAP_NS:
                self._shift_ns -= step_ns
        origin_ns = frames.origin_ns + self._shift_ns
        start_ns = origin_ns + round(frames.first * period_ns)
        self._last_frame_ns = origin_ns + round((frames.first + len(frames.values)) * period_ns)
        self.envelope.add(start_ns - calendar.start_ns, frames.values)
        if self.detects:
            self._tally.add_period(start_ns, self._last_frame_ns)

    def add_prediction(self, prediction: Prediction) -> None:
        """Add a prediction for the segment of the latest frames."""
        if not self._has_started:
            self._start(Calendar(prediction.start_ns, None))
        if self._shift_ns:
            start_ns, end_ns = prediction.start_ns, prediction.end_ns
            prediction = replace(
                prediction, start_ns=start_ns + self._shift_ns, end_ns=end_ns + self._shift_ns
            )
        if extend_spans(self.spans, prediction, merge=not self.detects) and len(self.spans) > 1:
            self._tally.add_span(self.spans[-2])

    def follow(self, predictions: Iterable[Prediction]) -> Iterator[Prediction]:
        """Add predictions that were made elsewhere, and pass them on."""
        for prediction in predictions:
            self.add_prediction(prediction)
            yield prediction

    def summarise(self) -> Summary:
        """Return the totals so far. The stream may go on afterwards."""
        tally = deepcopy(self._tally)
        if self.spans:
            tally.add_span(self.spans[-1])
        end_ns = self._last_sample_ns + self._shift_ns
        # The samples after the last window are no gap, unless they would have filled another.
        if self._last_frame_ns is not None and end_ns - self._last_frame_ns > self._window_ns:
            is_labelled = self.spans and not self.detects
            tally.add_gap(self.spans[-1].end_ns if is_labelled else self._last_frame_ns, end_ns)
        return tally.summarise()

    def _start(self, calendar: Calendar) -> None:
        self.calendar, self._has_started = calendar, True
        self._tally = Tally(self.labels, self.detects, calendar)


class OverviewRecognizer(QuietRecognizer):
    """A recognizer that keeps an overview of its stream."""

    overview: Overview

    def start_overview(self, *, live: bool = False) -> Overview:
        """Call this before the first push."""
        detects = self.model.detection is not None
        self.overview = Overview(self.spec, self.labels, detects=detects, live=live)
        return self.overview

    def push_recording(self, recording: Recording) -> Iterator[Prediction]:
        self.overview.add_samples(recording)
        return super().push_recording(recording)

    def _decode_frames(self, pieces: list[Frames]) -> list[Prediction]:
        predictions = []
        for piece in pieces:
            if not piece.first:  # The last segment's answers come before the next one's clock.
                predictions += self._decode(self._windower.flush())
                predictions += self._report(self._decoder.flush())
            self.overview.add_frames(piece)
            predictions += super()._decode_frames([piece])
        return predictions

    def _report(self, answers: list[Answer]) -> list[Prediction]:
        return list(self.overview.follow(super()._report(answers)))
