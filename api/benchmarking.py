"""Compares training methods on shared splits and writes the report, for `cstool benchmark`."""

import os
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from cstool.errors import CstoolError
from cstool.recordings import Dataset, load_dataset
from cstool.recordings.dataset import merge_datasets
from cstool.recordings.layouts.loading import list_sources
from cstool.records import encode_record
from cstool.results.comparison import COMPARISON_VERSION, Comparison
from cstool.train import TrainSettings
from cstool.train.benchmark import Protocol, compare

Data = str | os.PathLike[str] | Dataset


def benchmark(
    data: Data | Sequence[Data],
    out: str | os.PathLike[str] = "benchmark",
    *,
    methods: Sequence[str] = (),
    protocol: Protocol | None = None,
    settings: TrainSettings | None = None,
    where: Mapping[str, Collection[str]] | None = None,
    jobs: int | None = None,
) -> Comparison:
    """Compare training methods on the same splits, and write the report.

    Args:
        data: A data set or its path. Several are merged on the classes and sensors that they share.
        out: The folder for `benchmark.html` and `benchmark.json`. Finished trials are cached there,
            so an interrupted benchmark resumes.
        methods: The methods to compare, each as `NAME` or `NAME:KEY=VALUE,...`. The default is
            `features`, `supervised` and `auto`.
        protocol: How to split the domains, and how many labels to use. The default is cross-user.
        settings: The training settings that all methods share.
        where: The values to keep for each field, such as `{"position": ["torso"]}`.
        jobs: How many trials to run in parallel. The default is one.

    Returns:
        The scores of each method, with the splits that they were measured on.

    Raises:
        CstoolError: If the data cannot be read or does not suit the protocol, or a method is
            unknown.
    """
    from cstool.profiling.reports.benchmark import render_comparison
    from cstool.profiling.reports.pages import write_with_pages

    if settings is not None and settings.events:
        raise CstoolError("A benchmark compares classifiers of windows.", "Leave out `events`.")
    sources = list_sources(data)
    dataset = merge_datasets([load_dataset(source) for source in sources]).where(where or {})
    comparison = compare(dataset, Path(out, "trials"), methods, protocol, settings, jobs=jobs)
    record = encode_record(comparison, COMPARISON_VERSION)
    write_with_pages(Path(out, "benchmark"), record, {".html": render_comparison(comparison)})
    return comparison
