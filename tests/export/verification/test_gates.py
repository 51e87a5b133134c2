from dataclasses import replace

import pytest

from cstool.export.verification.gates import find_failed_gate
from cstool.runtime import Bundle


@pytest.mark.parametrize(
    ("name", "found", "share", "message"),
    [
        ("model.fp32.onnx", {"max_difference": 0.9e-3}, 0, None),
        ("model.fp32.onnx", {"max_difference": 1.1e-3}, 0, "a probability is off by 1.1e-03"),
        ("model.int8.onnx", {"agreement": 0.98, "macro_f1": 0.891}, 1, None),
        ("model.int8.onnx", {"agreement": 0.979}, 1, "it agrees with PyTorch on 97.9%"),
        ("model.int8.onnx", {"macro_f1": 0.889}, 1, "it loses 1.1 points"),
        ("model.int8.onnx", {"macro_f1": 0.85, "changed_scored_windows": 1}, 1, None),
        ("model.int8.onnx", {"macro_f1": 0.85, "changed_scored_windows": 2}, 1, "it loses 5.0"),
        ("model.fp16.mlpackage", {"agreement": 0.97}, 0, "it agrees with PyTorch on 97.0%"),
        ("model.int8.onnx", {"still_agreement": 0.9}, 1, "it changes a sure answer for a still"),
        ("model.fp32.pte", {"full_scale_agreement": 0.5}, 0, "it changes a sure answer for full"),
        ("model.int8.pte", {"full_scale_agreement": 0.5}, 1, None),
        ("model.int8.onnx", {"embedding_error": 0.1}, 1, None),
        ("model.int8.onnx", {"embedding_error": 0.11}, 1, "its embedding is off by 11%"),
        ("model.int8.onnx", {"answers": 9, "changed_answers": 1}, 1, None),
        ("model.int8.onnx", {"answers": 100, "changed_answers": 5}, 1, None),
        ("model.int8.onnx", {"answers": 100, "changed_answers": 6}, 1, "it changes 6 of the 100"),
        ("model.int8.onnx", {}, 0.4, "only 40% of its weights are int8"),
    ],
)
def test_the_gates(imu, name, found, share, message):
    file = Bundle.open(imu.bundle).card.files[name]
    verification = replace(file.verification, reference_macro_f1=0.9, **found)
    file = replace(file, int8_share=share, verification=verification)
    problem = find_failed_gate(file)
    assert problem is None if message is None else problem.startswith(message)
