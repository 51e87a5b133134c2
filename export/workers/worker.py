"""Converts and verifies one format, in its own process: `RUN FOLDER PREFIX FORMAT PRECISION...`.

For each precision it leaves a `Converted` record in the folder. What it prints goes to the log.
"""

import gc
import sys
import traceback
from collections.abc import Iterable
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import cast

import numpy as np

from cstool.card import ModelFile
from cstool.errors import CstoolError
from cstool.export.formats import FORMATS, Converter, ExportTarget, file_name
from cstool.export.graph.recurrence import is_recurrent
from cstool.export.graph.rewriting import prepare_for_export
from cstool.export.quantisation.fallbacks import generate_attempts
from cstool.export.quantisation.plan import Plan, plan_int8
from cstool.export.quantisation.simulation import keep_bounding_windows
from cstool.export.verification.extremes import make_still_windows
from cstool.export.verification.gates import compare, find_failed_gate
from cstool.export.verification.golden import record_expected_outputs
from cstool.export.verification.reference import Reference
from cstool.export.verification.streaming import find_stream_fault
from cstool.export.workers.conversion import Converted
from cstool.runtime.decoders.decoder import Decoding
from cstool.runtime.engines import ENGINES, load_engine
from cstool.runtime.golden import Golden
from cstool.runtime.model import Model
from cstool.system.checksums import compute_sha256, measure_size
from cstool.system.extras import installed_versions
from cstool.train.run import Run

_SIMULATED_WINDOWS, _SIMULATED_RECURRENT_WINDOWS = 2000, 200
_OBJECTS_PER_COLLECTION = 100_000


def main(run_folder: str, folder: str, prefix: str, format: str, *precisions: str) -> None:
    # The converters keep millions of objects. Searching those for cycles as often as Python does,
    # and again on exit, would take a third of an export.
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    run, reference = Run.open(run_folder), Reference.load(Path(folder))
    golden, original = Golden.read(Path(folder)), run.load()
    trained, (calibration, _) = run.network(), run.windows()
    for name in set(trained.heads) - set(reference.held_out):
        trained.drop_head(name)
    network = prepare_for_export(trained)
    calibration = np.concatenate([calibration, make_still_windows(run.record.spec, calibration)])
    for precision in precisions:
        target = ExportTarget(
            path=Path(folder, file_name(format, precision)),
            precision=precision,
            run=run,
            prefix=prefix,
        )
        plans: Iterable[Plan] = [Plan(network=network, calibration=calibration)]
        if precision == "int8":
            plans = generate_attempts(plan_int8(network, calibration))
        try:
            for plan in plans:
                result = _convert_and_verify(format, plan, target, original, reference, golden)
                print(f"cstool: {precision} {list(plan.fallbacks)}: {result.problem or 'passed'}")
                if result.problem is None:
                    break
        except Exception as error:  # Whatever a converter or an engine raises is one failed row.
            traceback.print_exc()
            cause = error.cause.rstrip(".") if isinstance(error, CstoolError) else str(error)
            problem = " ".join(cause.split())[:300] or type(error).__name__
            result = Converted(format=format, precision=precision, problem=problem)
        result.save(Path(folder))
    gc.freeze()


def _convert_and_verify(
    format: str,
    plan: Plan,
    target: ExportTarget,
    original: Model,
    reference: Reference,
    golden: Golden,
) -> Converted:
    converter = import_module(f"cstool.export.formats.{format}")
    contents = cast(Converter, converter).write(keep_bounding_windows(plan), target)
    if executed := ENGINES[format].runs_here:
        engine, max_windows = load_engine(format, target.path), len(reference.rows)
    else:
        engine = converter.Simulator(target.path)
        max_windows = (
            _SIMULATED_RECURRENT_WINDOWS if is_recurrent(plan.network) else _SIMULATED_WINDOWS
        )
    calibration, test = target.run.windows(verified=True)
    found = compare(engine, Decoding.of(original), calibration, test, reference, max_windows)
    file = ModelFile(
        format=format,
        precision=target.precision,
        sha256=compute_sha256(target.path),
        size_bytes=measure_size(target.path),
        verification=replace(found, executed=executed),
        remedies=plan.fallbacks,
        tools=installed_versions(["cstool", "torch", *FORMATS[format].tools]),
        **vars(contents),
    )
    result = Converted(format=format, precision=target.precision, file=file)
    model = replace(original, engine=engine, heads=())
    expected = record_expected_outputs(golden, model, target.precision)
    problem = find_failed_gate(file) or find_stream_fault(model, golden, expected, target.run)
    return replace(result, expected=expected, problem=problem)


if __name__ == "__main__":
    main(*sys.argv[1:])
