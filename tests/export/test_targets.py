import pytest

from cstool import CstoolError
from cstool.export import export
from cstool.export.targets import resolve_targets


@pytest.mark.parametrize(
    ("formats", "precisions", "expected"),
    [
        (["coreml", "onnx"], None, {"coreml": ("fp16", "int8"), "onnx": ("fp32", "int8")}),
        (["all"], ["fp16"], {"coreml": ("fp16",)}),
        (["onnx", "coreml"], ["fp16", "int8"], {"onnx": ("int8",), "coreml": ("fp16", "int8")}),
        (["onnx", "coreml"], ["fp16"], None),
        (["onnx"], ["fp16", "int8"], None),
    ],
)
def test_a_target_that_does_not_exist_is_refused_before_any_work(formats, precisions, expected):
    if expected:
        assert resolve_targets(formats, precisions) == expected
    else:
        with pytest.raises(CstoolError, match=r"no fp16 for onnx.*--precision fp32, int8"):
            export("no such run", formats=formats, precisions=precisions)
