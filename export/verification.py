"""Runs a written file on its own engine, and holds it to PyTorch."""

import numpy as np
from numpy.typing import NDArray

from cstool.card import ModelFile, Verification
from cstool.export.extremes import full_scale_windows, still_windows
from cstool.export.reference import Reference
from cstool.runtime.model import Engine
from cstool.train.run import Run
from cstool.train.scoring import probabilities_of, scores_of

FP32_MAX_DIFFERENCE = 1e-4
MIN_AGREEMENT = 0.98
MAX_F1_LOSS = 0.01
INT8_MIN_SHARE = 0.5
SURE = 0.9
"""The probability from which PyTorch's answer to a still or full-scale window has to be kept."""


def verify(
    engine: Engine, run: Run, reference: Reference, *, executed: bool, most_windows: int
) -> Verification:
    calibration, test = run.windows()
    test, expected = reference.at_most(most_windows, test)
    found = _checked(probabilities_of(engine, test), expected, "held-out windows")

    def sure_agreement(
        windows: NDArray[np.float32], expected: NDArray[np.float32], kind: str
    ) -> float | None:
        try:
            found = _checked(probabilities_of(engine, windows), expected, kind)
        except OverflowError as error:
            raise OverflowError(f"{error} on {kind}") from error
        same = (found.argmax(axis=1) == expected.argmax(axis=1))[expected.max(axis=1) >= SURE]
        return float(same.mean()) if len(same) else None

    spec = run.record.spec
    return Verification(
        engine=engine.name,
        executed=executed,
        windows=len(test),
        max_difference=float(np.abs(found - expected).max()),
        agreement=float(np.mean(found.argmax(axis=1) == expected.argmax(axis=1))),
        macro_f1=scores_of(found, test, run.labels).macro_f1,
        reference_macro_f1=scores_of(expected, test, run.labels).macro_f1,
        still_agreement=sure_agreement(
            still_windows(spec, calibration), reference.still, "a still device"
        ),
        full_scale_agreement=sure_agreement(
            full_scale_windows(spec, calibration), reference.full_scale, "full-scale input"
        ),
        latency_us=None,
    )


def missed_gate(file: ModelFile) -> str | None:
    found = file.verification
    if file.precision == "fp32" and found.max_difference > FP32_MAX_DIFFERENCE:
        return (
            f"a probability is off by {found.max_difference:.1e}, more than {FP32_MAX_DIFFERENCE:g}"
        )
    if file.precision == "int8" and file.int8_share < INT8_MIN_SHARE:
        return f"only {file.int8_share:.0%} of its weights are int8"
    if file.precision != "fp32":
        if found.agreement < MIN_AGREEMENT:
            return (
                f"it agrees with PyTorch on {found.agreement:.1%} of {found.windows} windows, "
                f"less than {MIN_AGREEMENT:.0%}"
            )
        if (lost := (found.reference_macro_f1 or 0) - found.macro_f1) > MAX_F1_LOSS:
            return f"it loses {100 * lost:.1f} points of macro-F1, more than {100 * MAX_F1_LOSS:g}"
    if found.still_agreement not in (None, 1):
        return "it changes a sure answer for a still device"
    # int8 clips what lies beyond its calibration, by design; there it only has to stay finite.
    if file.precision != "int8" and found.full_scale_agreement not in (None, 1):
        return "it changes a sure answer for full-scale input"
    return None


def _checked(
    found: NDArray[np.float32], expected: NDArray[np.float32], kind: str
) -> NDArray[np.float32]:
    if found.shape != expected.shape or not np.isfinite(found).all():
        raise ValueError(f"its output for {kind} is not a probability for each class")
    return found
