"""Regenerates the tables of papers.md and accuracy.md in docs/reference/results, on DSADS.

    python benchmarks/papers.py DATA TABLE... [--out DIR] [--jobs N]

DATA holds the folder dsads. Finished splits are kept in DIR. The exit status is 1 if `best`
misses its target.
"""

import argparse
import logging
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from cstool.api import benchmark
from cstool.recordings import load_dataset
from cstool.recordings.datasets.dsads import POSITIONS
from cstool.results.comparison import SummaryRow
from cstool.train import TrainSettings
from cstool.train.benchmark import Protocol

BEST_TARGET = 0.94
CCIL_STEPS = 2250  # These are 20 epochs over six users.
# The number of trials, by steps. The longer training is the paper's 150 epochs.
CCIL_TRIALS = {CCIL_STEPS: 3, 16_700: 1}

# Each baseline is its paper's method with the new part switched off, so both train alike.
ERM = "ccil:concept_weight=0"
CCIL_METHODS = ["ccil", ERM, "ccil:weight_averaging=off", f"{ERM},weight_averaging=off"]
SUPERVISED = "collossl:pretrain_steps=0,freeze=off"
NINE_AXES = TrainSettings(
    rate_hz=25, window=125, hop=62, channels=("acc", "gyro", "mag"), mount="fixed"
)
CCIL_ONE = replace(NINE_AXES, model="ccil-cnn-256", augment=False, steps=3000)
CCIL_ALL = replace(CCIL_ONE, positions=("all",))
ANCHORED = TrainSettings(
    rate_hz=25, window=50, hop=25, model="collossl-cnn", augment=False, steps=1500
)
CLAUDIA = replace(NINE_AXES, window=75, hop=37, model="claudia-lstm", augment=False, steps=500)


@dataclass(frozen=True)
class PaperExperiment:
    protocol: str
    methods: Sequence[str]
    settings: TrainSettings
    shares: tuple[float, ...] = (1,)


TABLES = {
    "cross-person": [
        PaperExperiment("cross-person", CCIL_METHODS, replace(CCIL_ALL, steps=steps, seed=seed))
        for steps, trials in CCIL_TRIALS.items()
        for seed in range(trials)
    ],
    "ccil-ablations": [
        PaperExperiment(
            "cross-person",
            [
                *(f"ccil:invariance={kind}" for kind in ("feature", "logit")),
                *(f"ccil:momentum={momentum}" for momentum in (0, 1)),
            ],
            replace(CCIL_ALL, steps=CCIL_STEPS, seed=seed),
        )
        for seed in range(CCIL_TRIALS[CCIL_STEPS])
    ],
    "cross-position": [PaperExperiment("leave-one-position-out", CCIL_METHODS, CCIL_ONE)],
    "one-person": [PaperExperiment("one-person-to-another", CCIL_METHODS, CCIL_ALL)],
    "best": [
        PaperExperiment(
            "cross-person", ["features", "auto"], replace(NINE_AXES, positions=("all",))
        )
    ],
    "best-features": [
        PaperExperiment(
            "cross-person",
            ["auto"],
            replace(NINE_AXES, positions=("all",), model="claudia-features", augment=augment),
        )
        for augment in (True, False)
    ],
    "collossl": [
        PaperExperiment(
            "leave-one-group-out", [SUPERVISED, "collossl"], replace(ANCHORED, anchor=a), (0.1,)
        )
        for a in POSITIONS
    ],
    "collossl-ablations": [
        PaperExperiment(
            "leave-one-group-out",
            [
                f"collossl:{change}"
                for change in (
                    "selection=random",
                    "synchronous_positives=off",
                    "asynchronous_negatives=off",
                    "weights=off",
                    "freeze=off",
                )
            ],
            replace(ANCHORED, anchor=anchor),
            (0.1,),
        )
        for anchor in ("torso", "right_arm")
    ],
    "claudia": [
        PaperExperiment(protocol, methods, replace(CLAUDIA, model=model))
        for protocol in ("same-people", "cross-person")
        for model, methods in (
            ("claudia-lstm", ["claudia", "claudia:user_weight=0", "claudia:contrast_weight=0"]),
            ("claudia-features", ["claudia"]),
        )
    ],
}


def format_row(experiment: PaperExperiment, summary: SummaryRow) -> str:
    settings, f1, accuracy = experiment.settings, summary.macro_f1, summary.accuracy
    cells = [
        f"{experiment.protocol} {settings.anchor or ''}",
        f"{settings.model or 'compact'} {summary.method}",
        summary.amount,
        f"{100 * f1.mean:.1f} ± {100 * (f1.sd or 0):.1f}",
        f"{100 * accuracy.mean:.1f} ({', '.join(f'{100 * v:.1f}' for v in accuracy.values)})",
        f"{summary.mcc.mean:.3f}" if summary.mcc else "",
        ", ".join(f"{name} {100 * value:.1f}" for name, value in summary.head_accuracy.items()),
    ]
    return f"| {' | '.join(cells)} |"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("tables", choices=TABLES, nargs="+")
    parser.add_argument("--out", type=Path, default=Path("benchmark"))
    parser.add_argument("--jobs", type=int)
    arguments = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    dataset, missed = load_dataset(arguments.data / "dsads"), False
    print("| Protocol | Method | Labels | Macro-F1 | Accuracy (by split) | MCC | Other heads |")
    for table in arguments.tables:
        for number, experiment in enumerate(TABLES[table]):
            summaries = benchmark(
                dataset,
                arguments.out / table / str(number),
                methods=experiment.methods,
                protocol=Protocol(name=experiment.protocol, shares=experiment.shares),
                settings=experiment.settings,
                jobs=arguments.jobs,
            ).standings
            print("\n".join(format_row(experiment, summary) for summary in summaries), flush=True)
            accuracy = {summary.method: summary.accuracy.mean for summary in summaries}
            missed |= table == "best" and max(accuracy.values()) < BEST_TARGET
    return missed


if __name__ == "__main__":
    sys.exit(main())
