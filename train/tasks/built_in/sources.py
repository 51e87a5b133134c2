"""Reads the public data sets that the built-in models are trained on."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from cstool.errors import CstoolError
from cstool.recording import Recording, concatenate_recordings
from cstool.recordings import Dataset, load_dataset
from cstool.train.pretrained.sources import SOURCE_DATASETS

_MIN_WALK_S = 5.2  # A shorter walk gives no training window.


def load_sources(folder: Path) -> list[Dataset]:
    """Read each of `SOURCE_DATASETS` from the sub-folder with its name in lower case."""
    datasets = []
    for name in SOURCE_DATASETS:
        subfolder = name.lower()
        datasets.append(load_dataset(folder / subfolder))
        if datasets[-1].layout != name:
            raise CstoolError(
                f"{folder / subfolder} is not {name} as its authors publish it.",
                "`cstool datasets` says where to get it.",
            )
    return datasets


def pool_recordings(datasets: Sequence[Dataset]) -> list[Recording]:
    """Return all the recordings, with users named like `WISDM/1600` and one position per limb."""
    return [
        replace(
            recording,
            dataset=dataset.layout,
            user=f"{dataset.layout}/{recording.user}",
            position=_simplify_position(recording.position),
        )
        for dataset in datasets
        for recording in (
            _join_walks(dataset.recordings) if dataset.layout == "sp-sw-har" else dataset.recordings
        )
    ]


def _simplify_position(position: str) -> str:
    """Drop the side of the body, and the way in which a phone lay in its pocket."""
    return re.sub(r"^(left|right)_|(?<=^pocket)_.*", "", position)


def _join_walks(recordings: Sequence[Recording]) -> Iterator[Recording]:
    """Join the walks and turns of each timed up-and-go test, as each is shorter than a window."""
    for (_, _, walks), group in itertools.groupby(
        recordings, lambda r: (r.session, r.device, r.label in ("walking", "turning"))
    ):
        joined = replace(concatenate_recordings(list(group)), label="walking")
        if walks and joined.duration_s >= _MIN_WALK_S:
            yield joined
