"""Describes the events in a data set as `train --events` finds them, for `cstool inspect`."""

from pathlib import Path
from typing import Any

import numpy as np

from cstool.recordings import Dataset
from cstool.train import TrainSettings
from cstool.train.data.signal_choice import choose_spec
from cstool.train.data.windowing import list_short_classes
from cstool.train.tasks.events.dataset import EventDataset
from cstool.train.tasks.events.locating import names_a_fall
from cstool.train.tasks.events.segments import Event, Segment, is_background

_CONTEXT_WINDOWS = 1  # So much of a long recording is plotted on each side of an event.


def looks_like_events(dataset: Dataset) -> bool:
    """Tell by the labels, or by takes that are all too short for activity training."""
    labels = [label for label in dataset.labels if not is_background(label)]
    short = list_short_classes(dataset, choose_spec(dataset, TrainSettings()))
    return bool(labels) and (
        len(labels) < len(dataset.labels)
        or any(map(names_a_fall, labels))
        or 2 * len(short) > len(labels)
    )


def tabulate_events(data: EventDataset) -> list[dict[str, Any]]:
    rows = []
    for label, own in _group_by_label(data).items():
        lengths_s = [(event.end - event.start) / data.spec.rate_hz for _, event in own]
        ends = np.quantile(lengths_s, (0, 0.5, 1)).tolist()
        columns = dict(zip(("shortest_s", "median_s", "longest_s"), ends, strict=True))
        rows.append({"event": label, "found": len(own), **columns})
    return rows


def plot_found_events(data: EventDataset, path: Path) -> None:
    from cstool.profiling.reports.event_plots import COLUMNS, EventExample, plot_events

    def cut(segment: Segment, event: Event) -> EventExample:
        margin = _CONTEXT_WINDOWS * data.spec.window
        first = max(event.start - margin, 0)
        return EventExample(
            title=f"{'/'.join(Path(segment.source).parts[-3:])[-30:]}\n"
            f"{segment.user[:16]}, at {segment.start_s + event.start / data.spec.rate_hz:.1f} s",
            frames=segment.frames[first : event.end + margin],
            start=event.start - first,
            end=event.end - first,
        )

    examples = {}
    for label, own in _group_by_label(data).items():
        shown = np.unique(np.linspace(0, len(own) - 1, COLUMNS).round().astype(int))
        examples[label] = [cut(*own[index]) for index in shown]
    plot_events(examples, data.spec, path)


def _group_by_label(data: EventDataset) -> dict[str, list[tuple[Segment, Event]]]:
    """Return each class's events from the shortest to the longest, where mistakes stand out."""
    events = [(segment, event) for segment in data.segments for event in segment.events]
    events.sort(key=lambda pair: pair[1].end - pair[1].start)
    return {
        label: [pair for pair in events if pair[1].label == index]
        for index, label in enumerate(data.labels)
        if index
    }
