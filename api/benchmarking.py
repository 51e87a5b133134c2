"""`cstool benchmark`: methods compared on shared splits, with a report."""

import os
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from cstool.comparison import COMPARISON_VERSION, Comparison
from cstool.recordings import Dataset, load_dataset
from cstool.recordings.dataset import merge_datasets
from cstool.records import encode_record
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
    """Write `benchmark.html` and `benchmark.json` into `out`, and keep finished trials there.

    Several data sets are joined on the classes and sensors that they share. Without `methods`,
    it compares features, supervised and auto.
    """
    from cstool.profiling.reports.benchmark import render_comparison
    from cstool.profiling.reports.pages import write_with_pages

    sources = [data] if isinstance(data, str | os.PathLike | Dataset) else data
    dataset = merge_datasets([load_dataset(source) for source in sources]).where(where or {})
    comparison = compare(dataset, Path(out, "trials"), methods, protocol, settings, jobs=jobs)
    record = encode_record(comparison, COMPARISON_VERSION)
    write_with_pages(Path(out, "benchmark"), record, {".html": render_comparison(comparison)})
    return comparison
