"""The golden stream, and the gate that pushes samples through the generated C."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from c_builds import check_golden_in_c
from cstool import CstoolError
from cstool.export.verification.streaming import find_stream_fault
from cstool.runtime import Bundle
from cstool.runtime.engines import load_engine
from cstool.runtime.golden import Golden


@pytest.mark.parametrize("precision", ["fp32", "int8"])
@pytest.mark.parametrize("name", ["imu", "emg", "detector"])
def test_c_checks_itself_against_the_golden_stream(request, name, precision):
    assert check_golden_in_c(request.getfixturevalue(name).bundle, precision)


def test_a_detectors_golden_stream_holds_a_sure_event_before_and_after_its_gap(detector):
    golden = Golden.read(detector.bundle)
    gap_ns = golden.stream.times_ns[np.diff(golden.stream.times_ns).argmax() + 1]
    for expected in golden.expected.values():
        sure = [end_ns > gap_ns for end_ns, _, confidence in expected.answers if confidence > 0.9]
        assert set(sure) == {False, True}


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("recognizer.h", "overlaps && !cs_opens_segment(stream)", "overlaps"),
        ("recognizer.h", "first ? 0 : stream->decay", "first ? 0 : 0.999"),
    ],
    ids=["rows are shared across a gap", "another smoothing"],
)
def test_a_stream_that_is_wrong_only_in_push_is_caught_everywhere(imu, file, old, new):
    bundle, golden = shutil.copytree(imu.bundle, Path("bundle")), Golden.read(imu.bundle)
    model, path = Bundle.open(bundle).load("c/int8"), bundle / "c/int8/stream" / file
    expected = golden.expected["c/int8"]
    assert find_stream_fault(model, golden, expected, imu.run) is None
    path.write_text(path.read_text().replace(old, new))
    broken = replace(model, engine=load_engine("c", bundle / "c/int8"))
    assert replace(golden, stream=None).check(broken) < 1e-6
    assert find_stream_fault(broken, golden, expected, imu.run).startswith("when it is pushed")
    with pytest.raises(CstoolError, match="on the golden stream"):
        golden.check(broken)
    assert not check_golden_in_c(bundle, "int8")


def test_a_failed_stream_leaves_the_file_out(emg, change_worker, cli):
    change_worker("""from cstool.runtime.engines.native import NativeEngine
stream = NativeEngine.stream
NativeEngine.stream = lambda *given: stream(*given)[1:]""")
    done = cli("export", emg.run.folder, "--format", "c", "--precision", "fp32", "--out", "new")
    assert (done.status, Path("new").exists()) == (1, False)
    assert "when it is pushed the golden stream, it gives" in done.err
