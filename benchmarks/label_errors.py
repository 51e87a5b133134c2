"""Swaps 5% of the recordings' labels, and counts the swaps that lead the list of suspects.

Usage: python benchmarks/label_errors.py DATA [NAME ...]
"""

import logging
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from cstool.recordings import Dataset, load_dataset
from cstool.train import TrainSettings
from cstool.train.evaluation.label_errors import find_label_errors
from cstool.train.tasks.activities.preparation import prepare_data

SHARE, SEEDS = 0.05, 5


def list_suspects(dataset: Dataset) -> list[str]:
    data = prepare_data(dataset, TrainSettings(encoder="none"))
    return [one.source for one in find_label_errors(data.windows, data.recordings, data.labels)]


def measure(name: str, dataset: Dataset) -> None:
    # Ranges of one file share a source, so each gets a name of its own.
    labelled = (one for one in dataset.recordings if one.label)
    clean = [replace(one, source=str(index), whole=None) for index, one in enumerate(labelled)]
    count, leading, listed, found = round(SHARE * len(clean)), 0, 0, 0
    for rng in map(np.random.default_rng, range(SEEDS)):
        recordings, swapped = clean.copy(), rng.choice(len(clean), count, replace=False)
        for index in swapped:
            others = [label for label in dataset.labels if label != clean[index].label]
            recordings[index] = replace(clean[index], label=str(rng.choice(others)))
        suspects = list_suspects(replace(dataset, recordings=tuple(recordings)))
        hits = [int(source) in swapped for source in suspects]
        leading, found, listed = leading + sum(hits[:count]), found + sum(hits), listed + len(hits)
    unchanged = len(list_suspects(replace(dataset, recordings=tuple(clean))))
    print(
        f"| {name} | {len(clean):,} | {count} | {leading / SEEDS:.1f} "
        f"| {found / SEEDS:.1f} of {listed / SEEDS:.1f} | {unchanged} |",
        flush=True,
    )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    print("| Data | Recordings | Swaps | Leading the list | Listed at all | Listed without swaps |")
    print("|---" * 6 + "|")
    for name in sys.argv[2:] or ("motionsense", "myo", "ulift"):
        measure(name, load_dataset(Path(sys.argv[1], name)))
