"""Prints an event detector's scores."""

from collections.abc import Collection

from cstool.cli.formatting.output import print_table
from cstool.events import EventCounts, EventScores

_COLUMNS = ["precision", "recall", "F1", "events", "false", "false/hour"]
_SHOWN_THRESHOLDS = (0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.99)


def print_event_scores(scores: EventScores, trained_on: Collection[str] = ()) -> None:
    """Print the scores per class, per user and per threshold, and mark the users trained on."""
    total = scores.total
    rows = ([label, *_format_counts(own)] for label, own in scores.per_class.items())
    print_table(["event", *_COLUMNS], rows, "lrrrrrr")
    print()
    rows = (
        [f"{user} (trained on)" if user in trained_on else user, *_format_counts(own)]
        for user, own in scores.per_user.items()
    )
    print_table(["person", *_COLUMNS], rows, "lrrrrrr")
    print()
    rows = (
        [
            f"{p.threshold:g}",
            "-" if p.recall is None else f"{p.recall:.3f}",
            f"{p.false_per_hour:.1f}",
        ]
        for p in scores.curve
        if p.threshold in (*_SHOWN_THRESHOLDS, scores.threshold)
    )
    print_table(["threshold", "recall", "false/hour"], rows, "rrr")
    print(f"\nIn {60 * total.hours:.1f} minutes of stream, at a threshold of {scores.threshold:g}:")
    print(f"Event {_describe(total)}" if total.events else _describe(total))
    if scores.delays_s:
        median, slowest = scores.delays_s
        print(f"Reported {median:.2f} s after an event's end, and 95% within {slowest:.2f} s.")
    if scores.baseline is not None:
        print(f"Baseline, {scores.baseline_name}: {_describe(scores.baseline)}")


def _format_counts(own: EventCounts) -> list[str]:
    shares = [f"{v:.3f}" if own.events else "-" for v in (own.precision, own.recall, own.f1)]
    return [*shares, str(own.events), str(own.false_events), f"{own.false_per_hour:.1f}"]


def _describe(own: EventCounts) -> str:
    false = f"{own.false_events} false events, {own.false_per_hour:.1f} an hour."
    if not own.events:
        return false
    return f"F1 {own.f1:.3f}, precision {own.precision:.3f}, recall {own.recall:.3f}; {false}"
