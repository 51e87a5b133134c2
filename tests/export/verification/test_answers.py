from dataclasses import replace

import numpy as np
import pytest

import synthetic
from cstool.card import Smoothing
from cstool.errors import CstoolError
from cstool.events import Detection
from cstool.export.verification.gates import compare, compare_answers, find_failed_gate
from cstool.export.verification.reference import Reference
from cstool.runtime import Bundle
from cstool.runtime.decoders.decoder import Decoding
from cstool.runtime.golden import Golden


class Altered:
    """An engine with one output changed."""

    def __init__(self, engine, output, change):
        self.name, self.input_shape = engine.name, engine.input_shape
        self._engine, self._output, self._change = engine, output, change
        self.outputs = []

    def run(self, batch):
        outputs = self._engine.run(batch)
        self.outputs.append(outputs | {self._output: self._change(outputs[self._output])})
        return self.outputs[-1]


def gate(shipped, name, output="embedding", change=np.copy, run=None):
    bundle, run = Bundle.open(shipped.bundle), run or shipped.run
    reference = Reference.compute(run)
    engine = Altered(bundle.load(name).engine, output, change)
    found = compare(engine, Decoding.of(run.load()), *run.windows(verified=True), reference, 10**6)
    return find_failed_gate(replace(bundle.card.files[name], verification=found)), found


@pytest.mark.parametrize(("name", "gain"), [("model.fp32.onnx", 1.01), ("model.int8.tflite", 1.2)])
def test_a_damaged_embedding_fails_export_and_the_golden_check(imu, name, gain):
    assert gate(imu, name)[0] is None
    problem, found = gate(imu, name, change=lambda values: gain * values)
    assert problem.startswith("its embedding is off by")
    assert (found.agreement, found.embedding_error) == (1, pytest.approx(gain - 1, rel=0.15))
    model = Bundle.open(imu.bundle).load(name)
    for change in (lambda v: gain * v, lambda v: np.nan * v, lambda v: v[:, 1:]):
        with pytest.raises(CstoolError, match="gives an embedding"):
            Golden.read(imu.bundle).check(
                replace(model, engine=Altered(model.engine, "embedding", change))
            )


def test_a_small_error_that_makes_answers_uncertain_fails(imu):
    model, record = imu.run.load(), imu.run.record
    embeddings = np.array([model.run(one)["embedding"] for one in imu.run.windows()[1]])
    # The direction that the projection stretches most takes the least to look novel.
    shift = np.linalg.svd(record.space.points(np.eye(embeddings.shape[1]))).U[:, 0]
    shift *= 0.08 * np.linalg.norm(embeddings, axis=1).mean()
    points = record.space.points(embeddings)
    limit = 1.01 * ((points[:, None] - record.space.centres) ** 2).sum(axis=2).min(axis=1).max()
    run = replace(imu.run, record=replace(record, space=replace(record.space, limit=limit)))
    problem, found = gate(imu, "model.int8.tflite", change=lambda values: values + shift, run=run)
    assert found.agreement == 1
    assert problem.startswith(f"it changes {found.changed_answers} of the {found.windows} final")


def test_a_detector_that_stays_under_its_threshold_fails(detector):
    problem, found = gate(detector, "model.int8.tflite")
    assert (problem, found.answers > 5) == (None, True)
    threshold = detector.run.record.smoothing.min_confidence
    problem, found = gate(detector, "model.int8.tflite", "probabilities", lambda p: threshold * p)
    assert found.changed_answers == found.answers
    assert "final answers" in problem


def test_detections_match_by_class_and_time():
    def stream(*events):
        probabilities = np.tile(np.float32([1, 0, 0]), (100, 1))
        for row, label in events:
            probabilities[row] = np.eye(3)[label]
        return {"probabilities": probabilities}

    rules = Decoding(
        spec=replace(synthetic.IMU_SPEC, hop=4),
        labels=("background", "left", "right"),
        smoothing=Smoothing(time_constant_s=0, min_confidence=0.5),
        detection=Detection(lag=0, wait=8, refractory=8, durations=(0, 9, 9)),
    )
    expected = stream((10, 1), (40, 2), (70, 1))
    assert compare_answers(rules, stream((11, 1), (39, 2), (70, 1)), expected) == (0, 3)
    assert compare_answers(rules, stream((10, 1), (70, 1)), expected) == (1, 3)
    assert compare_answers(rules, stream((10, 1), (40, 2), (70, 1), (90, 2)), expected) == (1, 4)
    assert compare_answers(rules, stream((10, 2), (40, 2), (70, 1)), expected) == (2, 4)
