"""Compares an exported file with its original on its own engine, and applies the accuracy gates."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from cstool.card import ModelFile, Verification
from cstool.export.quantisation import INT8_MIN_SHARE
from cstool.export.verification.extremes import make_full_scale_windows, make_still_windows
from cstool.export.verification.reference import Reference, slide_over
from cstool.results.lda import nearest_distance
from cstool.runtime.decoders import build_decoder
from cstool.runtime.decoders.decoder import Decoding
from cstool.runtime.golden import measure_embedding_errors
from cstool.runtime.model import Engine
from cstool.train.data.windowset import UNLABELLED, WindowSet, pick_evenly_spaced
from cstool.train.evaluation.scoring import compute_scores, predict_probabilities, run_engine

FP32_MAX_DIFFERENCE = 1e-3
"""A tenth of the percentage point in which a confidence is shown."""
MIN_AGREEMENT = 0.98
MAX_F1_LOSS = 0.01
MAX_EMBEDDING_ERROR = {"fp32": 1e-3, "fp16": 0.01, "int8": 0.1}
MIN_ANSWER_AGREEMENT = 0.95
CONFIDENT_PROBABILITY = 0.9
"""From this probability on, the original's class for a still or full-scale window must be kept."""


def compare(
    engine: Engine,
    rules: Decoding,
    calibration: NDArray[np.float32],
    test: WindowSet,
    reference: Reference,
    max_windows: int,
) -> Verification:
    """Measure the engine against the reference on held-out, still and full-scale windows."""
    kept = pick_evenly_spaced(len(reference.rows), max_windows)
    sample = test.select(reference.rows[kept])
    wanted = {name: own[kept] for name, own in reference.held_out.items()}
    outputs = run_engine(engine, sample, list(wanted))
    for name in wanted:
        _check_output(outputs[name], wanted[name], "held-out windows", name)
    pairs = [(outputs[name], wanted[name]) for name in wanted if name != "embedding"]
    found, expected = pairs[0]
    # The output with the lowest agreement counts. A multi-label model is compared label by label.
    agreements = [np.mean(one.argmax(axis=1) == other.argmax(axis=1)) for one, other in pairs]
    scored, differs = sample.labels != UNLABELLED, found.argmax(axis=1) != expected.argmax(axis=1)
    if rules.multi_label:
        agreements[0] = _measure_label_agreement(found >= 0.5, expected >= 0.5)
        differs = ((found >= 0.5) != (expected >= 0.5)).any(axis=1)

    def measure_confident_agreement(
        windows: NDArray[np.float32], expected: NDArray[np.float32], kind: str
    ) -> float | None:
        try:
            found = _check_output(predict_probabilities(engine, windows), expected, kind)
        except OverflowError as error:
            raise OverflowError(f"{error} on {kind}") from error
        if rules.multi_label:
            same, top = (found >= 0.5) == (expected >= 0.5), np.maximum(expected, 1 - expected)
        else:
            same, top = found.argmax(axis=1) == expected.argmax(axis=1), expected.max(axis=1)
        same = same[top >= CONFIDENT_PROBABILITY]
        return float(same.mean()) if len(same) else None

    def score(probabilities: NDArray[np.float32]) -> float | None:
        if not scored.any():
            return None
        return compute_scores(probabilities[scored], sample.select(scored), rules.labels).macro_f1

    errors = measure_embedding_errors(outputs["embedding"], wanted["embedding"])
    if rules.detection is not None:
        starts = slide_over(test)[: max_windows if len(sample) < len(test) else None]
        outputs = run_engine(engine, map(test.values_at, starts), ["probabilities"])
        wanted = {"probabilities": reference.stream[: len(starts)]}
    (changed, answers), spec = compare_answers(rules, outputs, wanted), rules.spec
    return Verification(
        engine=engine.name,
        windows=len(sample),
        max_difference=max(float(np.abs(one - other).max()) for one, other in pairs),
        agreement=float(min(agreements)),
        macro_f1=score(found),
        reference_macro_f1=score(expected),
        embedding_error=float(np.sqrt(np.mean(errors**2))),
        answers=answers,
        changed_answers=changed,
        scored_windows=int(scored.sum()),
        changed_scored_windows=int(differs[scored].sum()),
        still_agreement=measure_confident_agreement(
            make_still_windows(spec, calibration), reference.still, "a still device"
        ),
        full_scale_agreement=measure_confident_agreement(
            make_full_scale_windows(spec, calibration), reference.full_scale, "full-scale input"
        ),
        latency_us=None,
    )


def compare_answers(
    rules: Decoding, *streams: Mapping[str, NDArray[np.float32]]
) -> tuple[int, int]:
    """Decode the outputs of two engines, and count the answers that differ, and all answers."""
    decoder, answers = build_decoder(rules), []
    for outputs in streams:
        novel = np.zeros(len(outputs["probabilities"]), bool)
        if (space := rules.space) is not None and "embedding" in outputs:
            novel = (
                nearest_distance(space.points(outputs["embedding"]), space.centres) > space.limit
            )
        ends = rules.spec.window + rules.spec.hop * np.arange(len(novel))
        rows = np.column_stack([outputs["probabilities"], novel]).astype(np.float64)
        answers.append(decoder.push(ends.tolist(), rows) + decoder.flush())
    return decoder.compare(*answers)


def find_failed_gate(file: ModelFile, original: str = "PyTorch") -> str | None:
    """Describe the first accuracy gate that the file fails, or return None if it passes all."""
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
                f"it agrees with {original} on {found.agreement:.1%} of {found.windows} windows, "
                f"less than {MIN_AGREEMENT:.0%}"
            )
        lost = (found.reference_macro_f1 or 0) - (found.macro_f1 or 0)
        # With few labels, a single window between two classes is worth several points.
        if lost > MAX_F1_LOSS and found.changed_scored_windows != 1:
            return f"it loses {100 * lost:.1f} points of macro-F1, more than {100 * MAX_F1_LOSS:g}"
    if (error := found.embedding_error or 0) > (most := MAX_EMBEDDING_ERROR[file.precision]):
        return f"its embedding is off by {100 * error:.3g}%, more than {100 * most:g}%"
    # In a short stream, a single answer at a threshold would be more than the share.
    if found.changed_answers > max(round((1 - MIN_ANSWER_AGREEMENT) * found.answers, 6), 1):
        return (
            f"it changes {found.changed_answers} of the {found.answers} final answers of a stream, "
            f"more than {1 - MIN_ANSWER_AGREEMENT:.0%}"
        )
    if found.still_agreement not in (None, 1):
        return "it changes a sure answer for a still device"
    # int8 clips what lies beyond its calibration, by design; there it only has to stay finite.
    if file.precision != "int8" and found.full_scale_agreement not in (None, 1):
        return "it changes a sure answer for full-scale input"
    return None


def _measure_label_agreement(found: NDArray[np.bool_], expected: NDArray[np.bool_]) -> float:
    """Return the F1 between two multi-label predictions, which ignores the many true negatives."""
    positives = int(found.sum() + expected.sum())
    return 2 * int((found & expected).sum()) / positives if positives else 1.0


def _check_output(
    found: NDArray[np.float32], expected: NDArray[np.float32], kind: str, name: str = ""
) -> NDArray[np.float32]:
    if found.shape != expected.shape or not np.isfinite(found).all():
        what = "a whole embedding" if name == "embedding" else "a probability for each class"
        raise ValueError(f"its output for {kind} is not {what}")
    return found
