"""Writes a profile's reports. The HTML is one file, with no script and nothing to fetch."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from cstool.card import ModelCard
from cstool.profiling.reports import charts
from cstool.profiling.reports.pages import assign_colours, render, write_with_pages
from cstool.profiling.reports.tables import build_tables, list_remarks
from cstool.profiling.reports.training_plots import plot_losses
from cstool.profiling.results import REPORT_VERSION, FileProfile, Profile
from cstool.recording import UNCERTAIN, Recording
from cstool.records import encode_record
from cstool.results.robustness import describe_perturbation
from cstool.runtime import Recognizer
from cstool.runtime.timeline import Span, merge_into_spans
from cstool.runtime.windows import resample_recording


@dataclass(frozen=True, kw_only=True)
class StreamedRecording:
    """Holds the plot of a recording, with one model file's predictions and the true labels."""

    source: str
    file: str
    start_ns: int
    end_ns: int
    predicted: tuple[Span, ...]
    truth: tuple[Span, ...]
    chart: str

    @classmethod
    def from_recording(
        cls, recognizer: Recognizer, recording: Recording, truth: Sequence[Span]
    ) -> "StreamedRecording":
        predictions, detects = recognizer.predict(recording), recognizer.model.detection is not None
        groups = [[one] for one in predictions] if detects else [predictions]
        predicted = tuple(span for group in groups for span in merge_into_spans(group))
        shown = [(span.start_ns, span.end_ns) for span in (*predicted, *truth)]
        starts, ends = zip(*shown, *([recording.span_ns] if detects else []), strict=True)
        start_ns, end_ns = min(starts), max(ends)
        segments = resample_recording(recording, recognizer.spec, padded=detects)
        return cls(
            source=recording.source,
            file=recognizer.model.name,
            start_ns=start_ns,
            end_ns=end_ns,
            predicted=predicted,
            truth=tuple(truth),
            chart=charts.plot_signal(segments, recognizer.spec, start_ns, end_ns),
        )

    def percent(self, duration_ns: int) -> str:
        """Format a duration as a CSS percentage of the time axis."""
        return f"{100 * duration_ns / (self.end_ns - self.start_ns):.3f}%"


def write_reports(
    profile: Profile,
    card: ModelCard,
    best: FileProfile | None,
    stream: StreamedRecording | None,
    credit: str | None,
) -> None:
    """Write the HTML, Markdown and JSON reports.

    `card`, the `best` file to ship and `stream` belong to the first bundle.
    """
    shared = {"profile": profile, "tables": build_tables(profile), "remarks": list_remarks(profile)}
    # Personalised classes and multi-label results are predicted labels that the card lacks.
    predicted = [s.label for s in stream.predicted if s.label != UNCERTAIN] if stream else []
    page = render(
        "report.html",
        card=card,
        training=card.training,
        scores=card.training.scores,
        best=best,
        spread=charts.plot_latencies(profile.files),
        recall=card.training.events and charts.plot_recall(card.training.events),
        losses=card.training.history and plot_losses([card.training.history.curves]),
        stream=stream,
        plot_left=charts.PLOT_LEFT,
        plot_right=charts.PLOT_RIGHT,
        colours=assign_colours(dict.fromkeys([*card.labels, *predicted]), pale=True),
        credit=credit,
        describe_perturbation=describe_perturbation,
        **shared,
    )
    pages = {".html": page, ".md": render("report.md", **shared)}
    write_with_pages(Path(profile.report), encode_record(profile, REPORT_VERSION), pages)
