"""Measures what `train --refit` gains, for docs/reference/results/accuracy.md.

    python benchmarks/refit.py DATA WORK [auto] [contrastsense]

DATA holds the folder myo. A quarter of the people stay outside, and are only scored. The
others make up a data set with ten labelled windows of each class, of which `train` holds out a
quarter again. Runs and encoders go to WORK, and one that is there already is used again.
"""

import logging
import sys
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cstool.recordings import Dataset
from cstool.train import Run, TrainSettings, evaluate, pretrain, train
from cstool.train.data.signal_choice import choose_spec
from methods import list_datasets

SHOTS = 10


@dataclass(frozen=True)
class Experiment:
    settings: TrainSettings
    splits: int
    draws: int
    """The labels are drawn this many times for each split of the people."""


EXPERIMENTS = {
    "auto": Experiment(TrainSettings(), splits=5, draws=1),
    "contrastsense": Experiment(
        TrainSettings(method="contrastsense", model="emg-convnet"), splits=2, draws=3
    ),
}


def keep_few_labels(
    dataset: Dataset, rng: np.random.Generator, window: int | None = None
) -> Dataset:
    """Hide every label, and add one labelled window from each of ten recordings of a class."""
    spec, shots = choose_spec(dataset, TrainSettings(window=window)), []
    length_ns = round((spec.window + 2) / spec.rate_hz * 1e9)
    for label in dataset.labels:
        own = [r for r in dataset.recordings if r.label == label and r.duration_s > length_ns / 1e9]
        for one in (own[index] for index in rng.permutation(len(own))[:SHOTS]):
            start_ns = rng.integers(one.span_ns[0], one.span_ns[1] - length_ns)
            tracks = {
                name: t.rows(
                    (start_ns <= t.timestamps_ns) & (t.timestamps_ns < start_ns + length_ns)
                )
                for name, t in one.tracks.items()
            }
            shots.append(replace(one, tracks=tracks))
    unlabelled = (replace(one, label=None) for one in dataset.recordings)
    return replace(dataset, recordings=(*shots, *unlabelled))


def measure(name: str, root: Path, work: Path) -> None:
    experiment, rows = EXPERIMENTS[name], []
    dataset = list_datasets(root)["myo"]()
    for split in range(experiment.splits):
        rng = np.random.default_rng(split)
        people = rng.permutation(dataset.users).tolist()
        outside, inside = people[: len(people) // 4], people[len(people) // 4 :]
        given = dataset.where({"user": inside})
        settings = replace(experiment.settings, test_users=tuple(inside[: round(len(inside) / 4)]))
        if settings.method == "contrastsense":  # The refit starts from this encoder too.
            settings = replace(settings, encoder=str(encoder := work / f"encoder-{split}"))
            if not encoder.exists():
                pretrain(given, encoder, replace(settings, encoder=None), show_progress=False)
        for draw in range(experiment.draws):
            few, row = keep_few_labels(given, rng), []
            for refit in (False, True):
                if not (folder := work / f"{name}-{split}-{draw}-{refit}").exists():
                    train(few, folder, replace(settings, refit=refit), show_progress=False)
                score = evaluate(folder, dataset, where={"user": outside}).scores.macro_f1
                row += [Run.open(folder).training.labelled_windows, 100 * score]
            print(name, split, draw, np.round(row, 1), file=sys.stderr, flush=True)
            rows.append(row)
    found = np.array(rows)
    (labels, before, all_labels, after), gains = found.mean(axis=0), found[:, 3] - found[:, 1]
    print(
        f"| {name} | {labels:.0f} to {all_labels:.0f} | {before:.1f} | {after:.1f} "
        f"| {gains.mean():+.1f} ± {gains.std(ddof=1):.1f} | {np.sum(gains > 0)} of {len(gains)} |",
        flush=True,
    )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    print("| Experiment | Labels | Before | After | Gain | Better in |\n|---|---|---|---|---|---|")
    for name in sys.argv[3:] or EXPERIMENTS:
        measure(name, Path(sys.argv[1]), Path(sys.argv[2]).resolve())
