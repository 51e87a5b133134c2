"""Runs every method on every split, and summarises the trials."""

import itertools
import logging
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cstool.errors import CstoolError
from cstool.history import History
from cstool.recordings import Dataset
from cstool.recordings.multi_device import join_devices
from cstool.results.comparison import Comparison, Trial, format_label_amount
from cstool.system.atomic import writing
from cstool.system.extras import require
from cstool.system.processes import call_in_pool
from cstool.train.benchmark.protocol import PERSONALISING, Protocol
from cstool.train.data.synchronisation import select_anchor_windows
from cstool.train.data.windowing import cut_labelled_windows
from cstool.train.data.windowset import UNLABELLED
from cstool.train.method_table import find_method_kind, list_methods
from cstool.train.model_choice import choose_model_name
from cstool.train.pretrained.encoders import choose_encoder
from cstool.train.settings import NO_ENCODER, TrainSettings

log = logging.getLogger(__name__)

DEFAULT_METHODS = ("features", "supervised", "auto")

_MAX_JOBS = 1024


def compare(
    dataset: Dataset,
    trials_folder: str | os.PathLike[str],
    methods: Sequence[str] = DEFAULT_METHODS,
    protocol: Protocol | None = None,
    settings: TrainSettings | None = None,
    *,
    jobs: int | None = None,
) -> Comparison:
    """Train and score several methods on the same splits and the same labelled windows.

    Args:
        dataset: The recordings to split.
        trials_folder: Where finished trials are cached. Those found there are not run again.
        methods: Each method as `name` or `name:option=value,option=value`.
        protocol: How to split the domains, and how many labels to use. The default is `Protocol()`.
        settings: The model, signal, steps and seed. The protocol takes the place of its shots,
            domain and test users, and `methods` that of its method. As in `train`, `auto` starts
            from a built-in encoder unless that is `none`, does not fit, or has seen this data.
        jobs: How many trials run side by side through joblib, whose `parallel_config` may name a
            cluster.

    Returns:
        The splits, and a summary row for each method and amount of labels.

    Raises:
        CstoolError: If the `train` extra is missing, a method is unknown or does not suit the
            protocol, the data cannot be split, or `settings` names another encoder than `none`.
    """
    require("train", "Benchmarking")
    protocol, settings = protocol or Protocol(), settings or TrainSettings()
    if settings.encoder not in (None, NO_ENCODER):
        raise CstoolError(
            "A pretrained encoder may have seen a split's test domains.",
            "Benchmark the method contrastsense, which pretrains within each split.",
        )
    if jobs is not None and not 1 <= jobs <= _MAX_JOBS:
        raise CstoolError(f"Cannot run {jobs} jobs.", f"Use 1 to {_MAX_JOBS}.")
    personal = protocol.name in PERSONALISING
    methods = list(dict.fromkeys(methods or (("auto",) if personal else DEFAULT_METHODS)))
    kinds = {method: find_method_kind(method) for method in methods}
    if personal and not all(kind.can_personalise for kind in kinds.values()):
        unable = " and ".join(list_methods(lambda kind: not kind.can_personalise))
        raise CstoolError(f"{unable} cannot be personalised.", "Use another method.")
    dataset = join_devices(dataset, settings.positions)
    paired = any(replace(settings, method=method).needs_companions for method in methods)
    choices = {m: choose_encoder(dataset, replace(settings, method=m)) for m in methods}
    labels = dataset.labels
    windows = select_anchor_windows(
        cut_labelled_windows(dataset, settings), settings.anchor, paired=paired
    )
    domains = windows.domains(protocol.fields)
    classes_of = {
        name: {labels[c] for c in np.unique(windows.labels[domains == name]) if c != UNLABELLED}
        for name in np.unique(domains).tolist()
    }
    splits = [] if personal else protocol.draw(classes_of, settings.seed)

    from joblib import Parallel, delayed

    from cstool.train.benchmark.personal import draw_personal_splits, run_personal_trials
    from cstool.train.benchmark.result_cache import ResultCache
    from cstool.train.benchmark.statistics import compute_spread, summarise_trials
    from cstool.train.benchmark.trial import Fold
    from cstool.train.methods import build_method

    for name in methods:
        if kinds[name].trains_network:
            build_method(name)  # A misspelt last method must not wait for the others to run.
    splits = splits or draw_personal_splits(windows, dataset.recordings, protocol.splits)
    amounts = protocol.amounts[:1] if personal else protocol.amounts
    with writing(Path(trials_folder)):
        Path(trials_folder).mkdir(parents=True, exist_ok=True)
    cache, work, shifts = ResultCache(Path(trials_folder), windows, labels), {}, []
    for index, split in enumerate(splits):
        fold = Fold(
            windows=windows, labels=labels, split=split, index=index, domain=protocol.fields
        )
        shifts.append(fold.measure_mmd())
        seed = int(np.random.default_rng([settings.seed, index]).integers(2**32))
        for (shots, share), method in itertools.product(amounts, methods):
            own = replace(settings, method=method, seed=seed, domain=protocol.fields)
            job: tuple[object, ...] = (shots, own, protocol.validation_labels, share)
            if personal:
                times = tuple(protocol.calibration_times(windows.spec.window_s))
                job = (own, times, protocol.follow_band, protocol.warm_up_s)
            encoder = choices[method].encoder
            work[split, index, job, encoder and repr(encoder.record)] = delayed(call_in_pool)(
                os.getpid(),
                run_personal_trials if personal else _run_single_trial,
                fold,
                *job,
                encoder,
            )
    for method, choice in choices.items():
        if choice.explanation:
            log.info("%s: %s", method, choice.explanation)
    kept = {key: cache.get(key) for key in work}
    fresh = Parallel(jobs, return_as="generator")([work[i] for i in work if not kept[i]])
    trials: list[Trial] = []
    for key, earlier in kept.items():
        found = earlier or next(fresh)
        if not earlier:
            cache.put(key, found)
        trials += found
        for trial in found:
            amount = format_label_amount(trial) + (" shots" if trial.shots else "")
            log.info(
                "Split %d of %d, %s, %s: macro-F1 %.3f (%s).",
                *(trial.split + 1, len(splits), amount, trial.method, trial.scores.macro_f1),
                "from an earlier call" if earlier else f"{trial.seconds:.0f} s",
            )
    next(fresh, None)  # Otherwise joblib warns of results that were never taken.
    return Comparison(
        data=dataset.source,
        protocol=protocol.name,
        alpha=protocol.alpha,
        beta=protocol.beta,
        seed=settings.seed,
        validation_labels=protocol.validation_labels,
        model=choose_model_name(settings, windows.spec),
        steps=settings.steps,
        spec=windows.spec,
        labels=tuple(labels),
        splits=tuple(splits),
        mmd=compute_spread(shifts),
        standings=tuple(summarise_trials(trials)),
        maps={t.method: t.points for t in trials if t.points},
        credit=dataset.credit,
        histories=_collect_histories(trials),
    )


def _collect_histories(trials: Sequence[Trial]) -> dict[str, tuple[History, ...]]:
    """Group the trials' histories by method, and warn of each method that is under-fitted."""
    found: dict[str, tuple[History, ...]] = {}
    for trial in trials:
        if trial.history is not None:
            found[trial.method] = (*found.get(trial.method, ()), trial.history)
    for method, own in found.items():
        if warnings := [history.warning for history in own if history.warning]:
            log.warning("%s, in %d of %d trials: %s", method, len(warnings), len(own), warnings[0])
    return found


def _run_single_trial(*job: Any) -> list[Trial]:
    from cstool.train.benchmark.trial import run_trial

    return [run_trial(*job)]
