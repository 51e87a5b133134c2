"""Trains on four people at 12.5 Hz, and measures how much of the held-out stream is `uncertain`.

    python benchmarks/few_people.py DATA [NAME]...

The table is for docs/reference/results/streaming.md. The exit status is 1 if a model that scores
0.85 or more is uncertain for over 15% of its stream.
"""

import logging
import sys
import tempfile
from pathlib import Path

import numpy as np

from cstool.train import TrainSettings, train
from every_export import DATASETS

PEOPLE, DRAWS, RATE_HZ = 4, 4, 12.5
GOOD_SCORE, MAX_UNCERTAIN = 0.85, 0.15


def measure(name: str, root: Path) -> bool:
    """Print one row of the table, and return whether the target was missed."""
    dataset, found = DATASETS[name](root / name), []
    for people in (
        np.random.default_rng(0).permutation(dataset.users)[: PEOPLE * DRAWS].reshape(-1, PEOPLE)
    ):
        with tempfile.TemporaryDirectory() as folder:
            few, settings = dataset.where({"user": people.tolist()}), TrainSettings(rate_hz=RATE_HZ)
            training = train(few, Path(folder, "run"), settings, show_progress=False).training
        assert training.uncertain_share is not None
        found.append((training.scores.macro_f1, training.uncertain_share))
    print(f"| {name} |", *(f"{100 * f1:.1f}; {share:.0%} |" for f1, share in found), flush=True)
    return any(f1 >= GOOD_SCORE and share > MAX_UNCERTAIN for f1, share in found)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    names = sys.argv[2:] or ("wisdm", "motionsense", "selfback")
    sys.exit(sum(measure(name, Path(sys.argv[1])) for name in names) > 0)
