"""Regenerates the tables of the built-in models in docs/reference/built-in-models.md.

    python benchmarks/activity.py DATA [--model NAME] [--leave-out NAME]... [--set KEY=VALUE]...

Each row trains the recipe without one data set or position, and scores on it. DATA holds the
folders motionsense, dsads, wisdm and sp-sw-har. The exit status is 1 if the mean misses its target.
"""

import argparse
import logging
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from cstool.recording import Recording
from cstool.runtime.builtin import BUILT_IN_MODELS
from cstool.train.evaluation.scoring import compute_scores
from cstool.train.models.inference import predict_in_batches
from cstool.train.models.network import Network
from cstool.train.pretrained.labels import LABELS
from cstool.train.tasks.built_in.recipe import Recipe
from cstool.train.tasks.built_in.sources import load_sources, pool_recordings
from cstool.train.tasks.built_in.task import build_spec, cut_unambiguous_windows

TARGET = 0.93
STEPS = 2000
COMMON_CLASSES = ("still", "walking", "upstairs", "downstairs")  # As in ContrastSense's Table 6.

FOLDS: dict[str, Callable[[Recording], bool]] = {
    "MotionSense": lambda r: r.dataset == "MotionSense",
    "DSADS": lambda r: r.dataset == "DSADS",
    "WISDM": lambda r: r.dataset == "WISDM",
    "sp-sw-har": lambda r: r.dataset == "sp-sw-har",
    "torso": lambda r: r.position == "torso",
    "wrist": lambda r: r.position == "wrist",
    "people": lambda r: r.user in ("DSADS/p7", "DSADS/p8"),
}


def print_scores(title: str, network: Network, recordings: Sequence[Recording]) -> list[float]:
    """Print a row for each data set and position, and return the macro-F1 of the common classes."""
    found = []
    for domain in dict.fromkeys((r.dataset, r.position) for r in recordings):
        own = [r for r in recordings if (r.dataset, r.position) == domain]
        windows = cut_unambiguous_windows(own, replace(network.spec, hop=network.spec.window))
        probabilities = predict_in_batches(network.probabilities, windows)
        classes = compute_scores(probabilities, windows, LABELS).per_class.values()
        common = np.isin(windows.labels, [LABELS.index(label) for label in COMMON_CLASSES])
        found.append(compute_scores(probabilities[common], windows.select(common), LABELS).macro_f1)
        recalls = " | ".join(f"{100 * c.recall:.0f}" if c.windows else "" for c in classes)
        print(f"| {title} | {', '.join(domain)} | {100 * found[-1]:.1f} | {recalls} |", flush=True)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--model", choices=BUILT_IN_MODELS, default="activity")
    parser.add_argument("--leave-out", action="append", choices=FOLDS)
    parser.add_argument("--set", action="append", default=[], help="An option of the recipe.")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    recipe = Recipe(steps=STEPS)
    for key, _, value in (text.partition("=") for text in arguments.set):
        recipe = replace(recipe, **{key: type(getattr(recipe, key))(value)})
    recordings, found = pool_recordings(load_sources(arguments.data)), []
    print(f"| Left out | Tested on | Macro-F1 | {' | '.join(LABELS)} |")
    for name in arguments.leave_out or FOLDS:
        kept = [r for r in recordings if not FOLDS[name](r)]
        network = recipe.fit(kept, build_spec(arguments.model), show_progress=False)
        found += print_scores(name, network, list(filter(FOLDS[name], recordings)))
    print(f"Mean macro-F1: {100 * np.mean(found):.1f}")
    sys.exit(int(np.mean(found) < TARGET))


if __name__ == "__main__":
    main()
