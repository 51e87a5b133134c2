"""How each command's result reads, as text and as JSON."""

from collections.abc import Collection, Mapping
from dataclasses import asdict
from typing import Any

from cstool.api import Demo, Inspection
from cstool.cli.output import print_json, print_table
from cstool.comparison import Comparison, Spread
from cstool.export import ExportResult, Outcome
from cstool.profiling import Profile
from cstool.profiling.reports.tables import build_tables, list_remarks
from cstool.scores import Scores
from cstool.train import Evaluation, Run


def scores_text(scores: Scores, trained_on: Collection[str] = ()) -> None:
    print_table(
        ["class", "precision", "recall", "F1", "MCC", "windows"],
        (
            [
                label,
                f"{s.precision:.3f}",
                f"{s.recall:.3f}",
                f"{s.f1:.3f}",
                f"{s.mcc:.3f}",
                str(s.windows),
            ]
            if s.windows
            else [label, "-", "-", "-", "-", "0"]
            for label, s in scores.per_class.items()
        ),
        "lrrrrr",
    )
    print()
    print_table(
        ["person", "macro-F1", "accuracy", "windows"],
        (
            [
                f"{user} (trained on)" if user in trained_on else user,
                f"{s.macro_f1:.3f}",
                f"{s.accuracy:.3f}",
                str(s.windows),
            ]
            for user, s in scores.per_user.items()
        ),
        "lrrr",
    )
    print(
        f"\nMacro-F1 {scores.macro_f1:.3f}, accuracy {scores.accuracy:.3f}, "
        f"on {scores.windows} windows."
    )
    if scores.decisions_by_user is not None:
        print(
            f"Mean MCC {scores.mcc:.3f}. Each label is decided on its own, at 0.5; "
            "accuracy is how often the likeliest one is true."
        )


def heads_text(scores: Mapping[str, Scores]) -> None:
    for name, own in scores.items():
        print(
            f"{name.capitalize()}: macro-F1 {own.macro_f1:.3f}, MCC {own.mcc:.3f}, "
            f"on {own.windows} windows."
        )


def stream_text(found: Evaluation) -> None:
    if found.stream is None or found.raw_stream is None:
        return
    print(
        f"Confidence is off by {found.calibration_error:.3f} on average.\n\n"
        f"Each person's recordings joined into a stream: {found.stream.minutes:.1f} minutes, "
        f"{found.stream.changes} changes of class."
    )
    print_table(
        [
            "",
            "flips/min",
            "false",
            "redraws/min",
            "delay",
            "missed",
            "uncertain",
            "wrong among the rest",
        ],
        (
            [
                name,
                f"{s.flips_per_minute:.2f}",
                f"{s.false_flips_per_minute:.2f}",
                f"{s.redraws_per_minute:.2f}",
                "-" if s.delay_s is None else f"{s.delay_s:.2f} s",
                f"{s.missed_share:.1%}",
                f"{s.uncertain_share:.1%}",
                "-" if s.error_rate is None else f"{s.error_rate:.1%}",
            ]
            for name, s in (("raw windows", found.raw_stream), ("smoothed", found.stream))
        ),
        "lrrrrrrr",
    )
    for label, share in found.unknown_uncertain.items():
        print(f"{label}, which the model lacks: {share:.1%} uncertain.")


def run_text(run: Run) -> None:
    training = run.training
    print(
        f"{training.model}: {training.parameters:,} parameters, "
        f"{training.multiply_adds:,} multiply-adds per window.\n"
        f"Windows of {run.record.spec}.\n"
        f"Method {training.method}, with {training.labelled_windows} labelled windows and "
        f"{training.unlabelled_windows} unlabelled.\n"
        f"Trained on: {', '.join(training.train_users)}."
    )
    smoothing = run.record.smoothing
    chosen = f"tuned on {', '.join(training.tuning.users)}" if training.tuning else "not tuned"
    print(
        f"Smoothing over {smoothing.time_constant_s:.3g} s, uncertain below "
        f"{smoothing.min_confidence:g}: {chosen}."
    )
    print(
        training.caveat or f"Left out for the score: {', '.join(training.test_users)}.", end="\n\n"
    )
    scores_text(training.scores)
    heads_text(training.head_scores)


def run_summary(run: Run) -> dict[str, Any]:
    about = {key: value for key, value in asdict(run.training).items() if key != "scores"}
    about["head_scores"] = {name: s.summary() for name, s in run.training.head_scores.items()}
    return {
        "run": str(run.folder),
        **about,
        "caveat": run.training.caveat,
        **run.training.scores.summary(),
    }


def export_text(result: ExportResult) -> None:
    print_table(
        ["format", "precision", "size", "in int8", "agreement", "macro-F1", "latency", "status"],
        map(_export_row, result.outcomes),
        "llrrrrrl",
    )
    print()
    found = [outcome.file.verification for outcome in result.outcomes if outcome.file]
    for windows, f1 in dict.fromkeys((one.windows, one.reference_macro_f1) for one in found):
        names = dict.fromkeys(
            o.format for o in result.outcomes if o.file and o.file.verification.windows == windows
        )
        print(f"{', '.join(names)}: on {windows} held-out windows, where PyTorch scores {f1:.3f}.")
    print("Agreement is with PyTorch. Latency is this computer's, on one thread.")
    if not all(one.executed for one in found):
        print("Simulated: Core ML needs a Mac, so cstool ran the saved graph and weights itself.")
    for outcome in result.outcomes:
        if outcome.file and (size := outcome.file.footprint):
            print(
                f"{outcome.name} with its streaming code, linked for a Cortex-M4: "
                f"{size.flash_bytes / 1e3:.1f} kB of flash, {size.ram_bytes / 1e3:.1f} kB of RAM."
            )
    if result.log:
        print(f"Log: {result.log}")
    if not all(outcome.problem for outcome in result.outcomes):
        print(f"Bundle: {result.bundle}")


def _export_row(outcome: Outcome) -> list[str]:
    figures, status = ["-"] * 5, "FAILED"
    if (file := outcome.file) is not None:
        found = file.verification
        figures = [
            f"{file.deployed_bytes / 1e3:.1f} kB",
            f"{file.int8_share:.0%}",
            f"{found.agreement:.1%}",
            f"{found.macro_f1:.3f}",
            "-" if found.latency_us is None else f"{found.latency_us:.1f} µs",
        ]
        if not outcome.problem:
            status = "verified" if found.executed else "simulated"
            status += ", recovered" if file.remedies else ""
    return [outcome.format, outcome.precision, *figures, status]


def export_summary(result: ExportResult) -> dict[str, Any]:
    return {
        "run": str(result.run.folder),
        "bundle": str(result.bundle),
        "log": None if result.log is None else str(result.log),
        "reference_macro_f1": result.run.training.scores.macro_f1,
        "outcomes": [asdict(outcome) for outcome in result.outcomes],
    }


def profile_text(profile: Profile) -> None:
    for table in build_tables(profile):
        figures = len(table.headers) - table.text_columns
        print(f"{table.title}. {table.note}")
        print_table(table.headers, table.rows, "l" * table.text_columns + "r" * figures)
        print()
    for line in (*list_remarks(profile), profile.recommendation):
        if line:
            print(line)
    print(f"Measured on {profile.machine.described}.\nReport: {profile.report}")


def demo_text(demo: Demo) -> None:
    run_text(demo.export.run)
    print()
    export_text(demo.export)
    print(f"\nStreamed {demo.recording}: a person left out, doing each exercise in turn.\n")
    profile_text(demo.profile)
    print(f"\nData: {demo.credit}")


def demo_json(demo: Demo) -> None:
    print_json(
        run_summary(demo.export.run)
        | export_summary(demo.export)
        | {"recording": str(demo.recording), "profile": asdict(demo.profile), "credit": demo.credit}
    )


def inspection_text(found: Inspection) -> None:
    for name, value in {"kind": found.kind, **found.facts}.items():
        if value not in (None, ()):
            print(f"{name}: {_cell(value)}")
    for rows in found.tables.values():
        print()
        align = "".join("l" if isinstance(v, str | tuple) else "r" for v in rows[0].values())
        print_table(list(rows[0]), ([_cell(v) for v in row.values()] for row in rows), align)
    print()
    for problem in found.problems:
        print(f"problem: {problem}")
    if not found.problems:
        print("No problems found.")


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.4g}" if abs(value) < 1000 else f"{value:.0f}"
    if isinstance(value, tuple):
        return ", ".join(value)
    return "-" if value is None else str(value)


def comparison_text(comparison: Comparison) -> None:
    print_table(
        [
            "method",
            comparison.amount_name,
            "labels",
            "macro-F1",
            "accuracy",
            "MCC",
            "p",
            "s a split",
        ],
        (
            [
                row.method,
                row.amount,
                f"{row.labels_used:.0f}",
                _spread(row.macro_f1),
                _spread(row.accuracy),
                _spread(row.mcc) if row.mcc else "-",
                "best" if row.is_best else "-" if row.p_value is None else f"{row.p_value:.3f}",
                f"{row.seconds:.0f}",
            ]
            for row in comparison.standings
        ),
        "lrrrrrrr",
    )
    split = comparison.splits[0]
    print(
        f"\n{comparison.protocol}, splits: {len(comparison.splits)}. Domains in each: "
        f"{len(split.train)} train ({len(split.labelled)} with labels), {len(split.validation)} "
        f"validate ({'used' if comparison.validation_labels else 'unused'}), "
        f"{len(split.test)} test.\n{comparison.tested_on}\n"
        "± is the standard deviation, p a paired Wilcoxon test against the best.\n"
        f"Squared MMD between training and test domains: {_spread(comparison.mmd)}."
    )


def _spread(spread: Spread) -> str:
    return f"{spread.mean:.3f}" + ("" if spread.sd is None else f" ± {spread.sd:.3f}")
