"""`cstool export`: convert, verify, and keep only what passed."""

import hashlib
import logging
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cstool.card import ModelFile
from cstool.errors import CstoolError, join_names
from cstool.export.built_in import copy_shipped_file, describe_as_run, list_shipped_files
from cstool.export.bundling import choose_default_folder, open_bundle_to_extend, write_bundle
from cstool.export.targets import keep_supported_targets, resolve_targets
from cstool.export.verification.budgets import Budget
from cstool.export.verification.golden import generate_golden
from cstool.export.verification.reference import Reference
from cstool.export.workers.conversion import Converted, convert
from cstool.results.training import Head
from cstool.runtime import Bundle
from cstool.runtime.builtin import find_built_in
from cstool.runtime.decoders.decoder import Decoding
from cstool.runtime.engines import load_engine
from cstool.runtime.golden import Golden
from cstool.runtime.timing import measure_latencies_us
from cstool.system.atomic import atomic_file, locked, writing
from cstool.system.cache import cache_folder, evict
from cstool.system.extras import find_extra_problem, is_obtainable, keep_obtainable
from cstool.system.scratch import temporary_folder
from cstool.train import Run

log = logging.getLogger(__name__)

_PREFIX = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,31}")
_TIMING_S = 0.2
_TIMING_WINDOWS = 32
_MAX_LOG_BYTES = 16 * 2**20


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """The result of exporting to one format in one precision."""

    name: str
    """The name of the file in the bundle, such as `model.int8.onnx`."""
    format: str
    """The format, such as `onnx`."""
    precision: str
    """The precision is `fp32`, `fp16` or `int8`."""
    file: ModelFile | None
    """The file's measurements, or None if the export failed before they were taken."""
    problem: str | None
    """The reason why the file was left out of the bundle, or None if it passed."""
    remedy: str | None = None
    """What the user can do about the problem."""


@dataclass(frozen=True, kw_only=True)
class ExportResult:
    """The result of `export`, which is accepted wherever its bundle's folder is."""

    run: Run
    """The run that was exported."""
    bundle: Path
    """The bundle's folder. It is left as it was if no file passed."""
    outcomes: tuple[Outcome, ...]
    """One outcome for each format and precision."""
    log: Path | None = None
    """The file with everything that the converters printed, or None if it could not be written."""

    def __fspath__(self) -> str:
        return str(self.bundle)

    def __repr__(self) -> str:
        files = (f"\n  {one.name}: {one.problem or 'passed'}" for one in self.outcomes)
        return f"<ExportResult {self.bundle}{''.join(files)}>"

    def raise_if_failed(self) -> None:
        """Turn failed outcomes into an exception.

        Raises:
            CstoolError: At least one file was left out of the bundle.
        """
        if failed := [outcome for outcome in self.outcomes if outcome.problem]:
            causes = "; ".join(f"{outcome.name} ({outcome.problem})" for outcome in failed)
            remedies = dict.fromkeys(outcome.remedy or "" for outcome in failed)
            raise CstoolError(f"Left out of {self.bundle}: {causes}.", " ".join(remedies))


def export(
    run: str | os.PathLike[str] | Run | None = None,
    *,
    formats: Sequence[str],
    precisions: Sequence[str] | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    budget: Budget | None = None,
    prefix: str | None = None,
    user_head: bool = False,
) -> ExportResult:
    """Convert a run, verify each file against PyTorch, and add those that pass to a bundle.

    A file that fails is an outcome with a problem, not an exception. See
    `ExportResult.raise_if_failed`.

    Args:
        run: A run or its folder. The default is the latest run. The name of a built-in model copies
            its int8 files, and needs no converter.
        formats: Any of `onnx`, `tflite`, `executorch`, `coreml`, `c` and `web`, or `all`.
        precisions: Any of `fp32`, `fp16` and `int8`. The default is fp32 and int8, or for Core ML
            fp16 and int8.
        out: The bundle's folder. The default is `bundles/<the run's name>`. An existing bundle of
            the same run is extended.
        overwrite: Whether to start the bundle afresh, even if another run made it.
        budget: Limits on size, latency and macro-F1 that each file must meet.
        prefix: The prefix of the symbols in a C export, which is also in the name of a web package.
            The default is `imu` or `emg`.
        user_head: Whether to export the auxiliary head that identifies the training users.

    Returns:
        The bundle's folder, and an outcome for each format and precision.

    Raises:
        CstoolError: An argument is invalid, a named format does not support the model, none of the
            converters is installed, or the run or the bundle's folder cannot be used.
    """
    targets, budget = resolve_targets(formats, precisions), budget or Budget()
    if prefix is not None and not _PREFIX.fullmatch(prefix):
        raise CstoolError(
            f"{prefix!r} cannot begin a C symbol.",
            "Use up to 32 letters, digits and underscores, with a letter first.",
        )
    if run is not None and not isinstance(run, Run) and find_built_in(run):
        source = Bundle.open(run)
        shipped = list_shipped_files(source, formats, precisions, prefix)
        _select_heads(describe_as_run(source), user_head, None)
        return _copy_built_in(source, shipped, out, overwrite, budget)
    if "all" in formats and any(map(is_obtainable, targets)):
        targets = {format: targets[format] for format in keep_obtainable(targets)}
    absent = {f: error for f in targets if (error := find_extra_problem(f, f"Exporting to {f}"))}
    if len(absent) == len(targets):
        raise next(iter(absent.values()))
    run = run if isinstance(run, Run) else Run.open(run)
    folder = choose_default_folder(run) if out is None else Path(out)
    earlier = open_bundle_to_extend(folder, run, overwrite)
    heads = _select_heads(run, user_head, earlier)
    if budget.min_f1 is not None and run.training.before_refit:
        raise CstoolError(
            f"{run.folder} was refitted on everybody, so nobody is left to score its files on.",
            "Leave out --min-f1, and score the bundle on new people with `cstool evaluate`.",
        )
    targets = keep_supported_targets(run, targets, formats)
    calibration, test = run.windows()
    golden = Golden.read(folder) if earlier else None
    if golden is None or golden.stream is None:
        fresh = generate_golden(Decoding.of(run.load()), calibration, run)
        golden = replace(golden or fresh, stream=fresh.stream)
    present = {format: own for format, own in targets.items() if format not in absent}
    log.info("Converting %s to %s, and verifying each file.", run.folder, join_names(present))
    with writing(folder), temporary_folder() as drafts:
        golden.write(drafts)
        Reference.compute(run, [head.name for head in heads]).save(drafts)
        converted, printed = convert(run.folder, drafts, present, prefix or "")
        log_path = _save_log(folder, printed)
        # Timed only now, when no converter competes for the processor.
        windows = test.spread(_TIMING_WINDOWS).values()
        converted = [_add_latency(one, drafts, windows) for one in converted]
        outcomes = [_decide_outcome(one, budget, log_path) for one in converted]
        if passed := [c for c, o in zip(converted, outcomes, strict=True) if not o.problem]:
            with locked(folder):  # Another export may have written the bundle by now.
                _select_heads(run, user_head, open_bundle_to_extend(folder, run, overwrite))
                write_bundle(folder, run, golden, drafts, passed, overwrite, heads)
    for format, error in absent.items():
        for precision in targets.get(format, ()):
            row = Converted(format=format, precision=precision)
            outcomes.append(_make_outcome(row, error.cause.rstrip("."), error.remedy))
    return ExportResult(run=run, bundle=folder, outcomes=tuple(outcomes), log=log_path)


def _copy_built_in(
    source: Bundle,
    shipped: list[Converted],
    out: str | os.PathLike[str] | None,
    overwrite: bool,
    budget: Budget,
) -> ExportResult:
    run, golden = describe_as_run(source), Golden.read(source.folder)
    folder = choose_default_folder(run) if out is None else Path(out)
    open_bundle_to_extend(folder, run, overwrite)
    windows = golden.arrays(source.card.spec)
    with writing(folder), temporary_folder() as drafts:
        shipped = [copy_shipped_file(source, file, drafts) for file in shipped]
        if budget.max_latency_us:  # Timing loads each engine, and compiles the C.
            shipped = [_add_latency(file, drafts, windows) for file in shipped]
        outcomes = [_decide_outcome(file, budget, None) for file in shipped]
        if passed := [file for file, o in zip(shipped, outcomes, strict=True) if not o.problem]:
            with locked(folder):
                write_bundle(folder, run, golden, drafts, passed, overwrite)
    return ExportResult(run=run, bundle=folder, outcomes=tuple(outcomes))


def _select_heads(run: Run, user_head: bool, earlier: Bundle | None) -> tuple[Head, ...]:
    heads = tuple(head for head in run.training.heads if user_head or head.name != "user")
    if user_head and "user" not in (head.name for head in heads):
        raise CstoolError(
            f"{run.folder} has no user head.", "Train with --method claudia, or do without it."
        )
    if earlier is not None and earlier.card.heads != heads:
        raise CstoolError(
            f"The files in {earlier.folder} were exported {'without' if user_head else 'with'} "
            "the user head, and all files of a bundle have the same outputs.",
            "Choose another --out, or replace it with --overwrite.",
        )
    return heads


def _save_log(bundle: Path, printed: bytes) -> Path | None:
    """Write the log into the cache and not the bundle, because it has this computer's paths."""
    digest = hashlib.sha256(os.fsencode(bundle.resolve())).hexdigest()[:8]
    try:
        path = cache_folder("logs") / f"export-{digest}.log"
        evict(path.parent, _MAX_LOG_BYTES)
        with atomic_file(path) as draft:
            draft.write_bytes(printed)
    except CstoolError as error:
        log.warning("%s", error.cause)
        return None
    return path


def _add_latency(one: Converted, drafts: Path, windows: np.typing.NDArray[np.float32]) -> Converted:
    if one.file is None or not one.file.verification.executed:
        return one
    latencies = measure_latencies_us(load_engine(one.format, drafts / one.name), windows, _TIMING_S)
    verification = replace(one.file.verification, latency_us=float(np.median(latencies)))
    return replace(one, file=replace(one.file, verification=verification))


def _decide_outcome(one: Converted, budget: Budget, log_path: Path | None) -> Outcome:
    file, problem, remedy = one.file, one.problem, None
    if file is None or (problem and one.precision == "fp32"):
        see = f"See {log_path}, put that right" if log_path else "Put that right"
        remedy = f"{see} and export again; earlier results are intact."
    elif problem:
        remedy = "Ship fp32, or train on more data so that the model is surer of its answers."
    else:
        if budget.max_latency_us and file.verification.latency_us is None:
            log.warning("%s cannot run here, so the latency budget does not hold it.", one.name)
        if problem := budget.missed_by(file):
            remedy = "Choose another precision or model, or ease the budget."
        elif file.remedies:
            log.info("To pass as int8, %s: %s.", one.name, "; ".join(file.remedies))
    return _make_outcome(one, problem, remedy)


def _make_outcome(one: Converted, problem: str | None, remedy: str | None) -> Outcome:
    return Outcome(
        name=one.name,
        format=one.format,
        precision=one.precision,
        file=one.file,
        problem=problem,
        remedy=remedy,
    )
