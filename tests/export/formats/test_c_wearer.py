import json
from dataclasses import replace
from pathlib import Path

import band_vectors
import numpy as np
import pytest

import vectors
from c_builds import SCALAR, build_driver, build_firmware_driver, call, run_stream
from cstool.export.formats.c.support import render_wearer
from cstool.profiling.targets.cortex_m import CORES, QEMU
from cstool.runtime import Bundle
from synthetic import write


def run_program(program, samples, *mode):
    printed = call([program, *mode], vectors.packed(samples))
    return [json.loads(line) for line in printed.splitlines()]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["imu", "emg"])
def test_c_fits_the_wearer_that_python_fits(request, name):
    folder = request.getfixturevalue(name).bundle
    model, program = (
        Bundle.open(folder).load("c/int8"),
        build_driver(folder / "c" / "int8", SCALAR, "wearer.c"),
    )
    for seed in range(3):
        samples = vectors.lessons(model.spec, seed)
        vectors.assert_same_answers(
            run_program(program, samples), vectors.personalised(model, samples)[1]
        )


def test_the_header_of_a_personalised_bundle_gives_pythons_answers(emg):
    model = Bundle.open(emg.bundle).load("c/int8")
    samples, others = vectors.lessons(model.spec, 0), vectors.lessons(model.spec, 5)
    wearer, wanted = vectors.personalised(model, samples)
    write(Path("personal.h"), render_wearer(wearer, model.space))
    program = build_driver(
        emg.bundle / "c" / "int8", [*SCALAR, "-DSTORED", f"-I{Path.cwd()}"], "wearer.c"
    )

    def find_fit_command(own):
        return [sample[:2] for sample in own].index((-1, -1))

    vectors.assert_same_answers(
        run_program(
            program, others[: find_fit_command(others)] + samples[find_fit_command(samples) :]
        ),
        wanted,
    )


def list_band_samples(values):
    return [(0, int(t), row) for t, row in zip(band_vectors.stamp(values), values, strict=True)]


def calibrate_band():
    """Return the commands and samples with which `wearer.c` learns the vectors' calibration."""
    samples, nothing = [], np.zeros(1, np.float32)
    for label, values in enumerate(band_vectors.calibration().values()):
        samples += [(-1, label, nothing), *list_band_samples(values)]
    return [*samples, (-1, -1, nothing)]


@pytest.mark.parametrize("case", band_vectors.CASES)
def test_c_follows_the_band_as_python_does(emg, case):
    model = Bundle.open(emg.bundle).load("c/int8")
    program = build_driver(emg.bundle / "c" / "int8", SCALAR, "wearer.c")
    samples = calibrate_band() + list_band_samples(band_vectors.stream(case))
    found, wanted = run_program(program, samples, "band"), band_vectors.expected(model, case)
    np.testing.assert_allclose(found, wanted, atol=band_vectors.TOLERANCE, rtol=0)


def test_a_stored_wearer_follows_a_flipped_band_on_a_cortex_m4(emg, tool):
    tool(QEMU), tool("arm-none-eabi-gcc")
    model = band_vectors.personalise(Bundle.open(emg.bundle).load("c/int8")).model
    write(Path("personal.h"), render_wearer(model.wearer, model.space))
    core, samples = CORES["cortex-m4"], list_band_samples(band_vectors.stream("flipped"))
    compiler = [*core.gcc, "-O2", "-DSTORED", f"-I{Path.cwd()}"]
    program = build_firmware_driver(emg.bundle / "c" / "int8", core, compiler)
    found = run_stream(program, model, vectors.packed(samples), 100)[:2]
    vectors.assert_same(found, vectors.expected(model, samples), band_vectors.TOLERANCE)


def test_the_band_is_followed_only_on_request(emg):
    model = Bundle.open(emg.bundle).load("c/int8")
    program = build_driver(emg.bundle / "c" / "int8", SCALAR, "wearer.c")
    samples = vectors.lessons(model.spec, 0)
    found = run_program(program, samples, "fixed")
    vectors.assert_same_answers(found, vectors.personalised(model, samples, follow_band=False)[1])
    assert found != run_program(program, samples)


def test_the_header_of_a_wearer_without_patterns_initialises_every_member(emg):
    model = Bundle.open(emg.bundle).load("c/int8")
    samples = vectors.lessons(model.spec, 0)
    wearer, wanted = vectors.personalised(model, samples, follow_band=False)
    write(Path("personal.h"), render_wearer(replace(wearer, patterns=()), model.space))
    compiler = ["cc", "-DSTORED", "-DCS_SCALAR_ONLY", f"-I{Path.cwd()}"]
    program = build_driver(emg.bundle / "c" / "int8", compiler, "wearer.c")
    vectors.assert_same_answers(run_program(program, samples), wanted)
