from dataclasses import replace

import pytest

from cstool import CstoolError
from cstool.export import Budget
from cstool.runtime import Bundle


@pytest.mark.parametrize(
    ("size", "latency", "expected"),
    [
        ("64kB", "50us", (64_000, 50)),
        ("64 KiB", "50 µs", (65_536, 50)),
        ("1.5M", "0.2ms", (1_500_000, 200)),
        ("900", "7", (900, 7)),
    ],
)
def test_sizes_and_times_are_read_with_their_units(size, latency, expected):
    budget = Budget.parse(size, latency, None)
    assert (budget.max_size_bytes, budget.max_latency_us) == expected


@pytest.mark.parametrize(
    "given", [("big", None, None), ("0", None, None), (None, "5kB", None), (None, None, 90.0)]
)
def test_a_budget_that_makes_no_sense_is_refused(given):
    with pytest.raises(CstoolError, match=r"Cannot read|cannot be"):
        Budget.parse(*given)


@pytest.mark.usefixtures("copying")
def test_a_file_over_budget_is_left_out_and_fails_the_command(imu, cli):
    result = cli("export", imu.run.folder, "--format", "tflite", "--max-size", "64kB", "--out", "b")
    assert result.status == 1
    assert "bytes are over the budget of 64,000" in result.err
    assert Bundle.open("b").names == ("model.int8.tflite",)


@pytest.mark.usefixtures("copying")
def test_the_latency_budget_holds_what_runs_here_and_warns_of_the_rest(imu, cli):
    result = cli("export", imu.run.folder, "--format", "onnx,coreml", "--max-latency", "0.001us")
    assert (result.status, result.out.count("FAILED")) == (1, 2)
    assert "warning: model.int8.mlpackage cannot run here" in result.err


def test_macro_f1_is_held_to_its_floor(imu):
    file = Bundle.open(imu.bundle).card.files["model.int8.onnx"]
    file = replace(file, verification=replace(file.verification, macro_f1=0.9))
    assert Budget(min_f1=0.9).missed_by(file) is None
    assert Budget(min_f1=0.91).missed_by(file) == "its macro-F1 of 0.9000 is under 0.91"
