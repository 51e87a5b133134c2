"""Locates the events of a data set, and chooses the signal that a detector of them takes."""

import logging
import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cstool.errors import CstoolError, join_names
from cstool.events import BACKGROUND
from cstool.recordings import Dataset
from cstool.signals import SignalSpec
from cstool.train.data.signal_choice import choose_spec
from cstool.train.settings import TrainSettings
from cstool.train.tasks.events.segments import Segment, cut_segments, is_background
from cstool.train.tasks.events.timing import choose_timing, choose_window

log = logging.getLogger(__name__)

_REST_LABEL = re.compile(
    r"_*(adl|idle|negative|noise|none|null|other|rest|unknown|no[nt]?[ _-].*)_*", re.IGNORECASE
)


@dataclass(frozen=True, kw_only=True)
class EventDataset:
    spec: SignalSpec
    labels: tuple[str, ...]
    segments: list[Segment]
    falls: bool

    def describe(self) -> str:
        rate_hz = self.spec.rate_hz
        lengths_s = [(e.end - e.start) / rate_hz for s in self.segments for e in s.events]
        short, long = np.quantile(lengths_s, (0.1, 0.9))
        kind = (
            "falls by their impact" if self.falls else f"events, mostly {short:.2g} to {long:.2g} s"
        )
        return (
            f"Found {len(lengths_s)} {kind}. The window is {self.spec.window_s:.3g} s, "
            f"and moves by {self.spec.hop_s:.2g} s."
        )


def find_events(dataset: Dataset, settings: TrainSettings) -> EventDataset:
    labels = (BACKGROUND, *(label for label in dataset.labels if not is_background(label)))
    if empty := [label for label in dataset.empty_labels if not is_background(label)]:
        raise CstoolError(
            f"{dataset.source} has no recording of the class {join_names(empty)}.",
            "Record some, or delete the empty folder.",
        )
    if len(labels) < 2:
        raise CstoolError(
            f"{dataset.source} has no event to detect.",
            f"Label some takes with another name than {BACKGROUND}.",
        )
    spec = choose_spec(dataset, settings)
    segments, impacts = cut_segments(dataset.recordings, spec, labels)
    if missing := list_missing_classes(labels, segments):
        raise CstoolError(
            f"{dataset.source} has no usable take of {join_names(missing)}.",
            "Look for empty or broken files with `cstool inspect`.",
        )
    if resting := [label for label in labels[1:] if _REST_LABEL.fullmatch(label)]:
        log.warning(
            "%s will be reported as an event. To have it ignored, add --rename %s.",
            join_names(resting),
            shlex.quote(",".join(f"{label}={BACKGROUND}" for label in resting)),
        )
    falls = len(impacts) == len(labels) - 1
    chosen = choose_window(spec, segments, choose_timing(falls))
    window = settings.window or chosen.window
    spec = replace(chosen, window=window, hop=settings.hop or min(chosen.hop, window))
    if spec.hop > spec.window:
        raise CstoolError(
            f"With a hop of {spec.hop}, events between windows of {spec.window} would be missed.",
            "Leave out --hop.",
        )
    return EventDataset(spec=spec, labels=labels, segments=segments, falls=falls)


def list_missing_classes(labels: Sequence[str], segments: Sequence[Segment]) -> list[str]:
    present = {0} | {event.label for segment in segments for event in segment.events}
    return [name for index, name in enumerate(labels) if index not in present]
