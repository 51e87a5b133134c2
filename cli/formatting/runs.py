"""Presents a trained run, as text and as JSON."""

from dataclasses import asdict
from typing import Any

from cstool.cli.formatting.scores import print_head_scores, print_robustness, print_scores
from cstool.train import Run


def print_run(run: Run) -> None:
    training = run.training
    print(
        f"{training.model}: {training.parameters:,} parameters, "
        f"{training.multiply_adds:,} multiply-adds per window.\n"
        f"Windows of {run.record.spec}.\n"
        f"Method {training.method}, with {training.labelled_windows} labelled windows and "
        f"{training.unlabelled_windows} unlabelled.\n"
        f"Trained on: {', '.join(training.train_users)}."
    )
    if training.encoder:
        print(f"Started from the built-in encoder {training.encoder}.")
    smoothing = run.record.smoothing
    chosen = f"tuned on {', '.join(training.tuning.users)}" if training.tuning else "not tuned"
    print(
        f"Smoothing over {smoothing.time_constant_s:.3g} s, uncertain below "
        f"{smoothing.min_confidence:g}: {chosen}."
    )
    print(
        training.caveat or f"Left out for the score: {', '.join(training.test_users)}.", end="\n\n"
    )
    print_scores(training.scores)
    print_head_scores(training.head_scores)
    print_robustness(training.robustness)


def summarise_run(run: Run) -> dict[str, Any]:
    """Return what `cstool train --json` prints."""
    about = {key: value for key, value in asdict(run.training).items() if key != "scores"}
    about["head_scores"] = {name: s.summary() for name, s in run.training.head_scores.items()}
    return {
        "run": str(run.folder),
        **about,
        "caveat": run.training.caveat,
        "weaknesses": run.training.weaknesses,
        **run.training.scores.summary(),
    }
