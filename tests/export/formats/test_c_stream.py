import struct
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import vectors
from c_builds import build_driver, run_stream
from cstool.export.formats import ExportTarget
from cstool.export.formats.c import write
from cstool.export.graph.rewriting import prepare_for_export
from cstool.export.quantisation.plan import plan_int8
from cstool.runtime import Bundle
from cstool.runtime.compiler import STATIC_LINUX, ZIG
from cstool.runtime.engines.native import NativeEngine
from cstool.train import TrainSettings, train


def check(shipped, command, samples, capacity, precision="int8", hop=None, smoothing_s=1.5):
    model = Bundle.open(shipped.bundle).load(f"c/{precision}")
    hop = hop or model.spec.hop
    wanted = vectors.expected(model, samples, hop=hop, smoothing_s=smoothing_s)
    room = capacity * len(model.spec.sensors)
    found = run_stream(command, model, vectors.packed(samples), room, hop, smoothing_s)
    vectors.assert_same(found, wanted, 1e-9 if precision == "int8" else 1e-5)
    return found[0]


def stream_bytes(imu, given, samples, hop=50, smoothing_s=2):
    command = [build_driver(imu.bundle / "c" / "int8")]
    return run_stream(command, Bundle.open(imu.bundle).card, given, samples, hop, smoothing_s)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["imu", "emg"])
@pytest.mark.parametrize("fault", vectors.FAULTS)
def test_the_stream_equals_pythons_with_long_queues_and_with_short_ones(request, model, fault):
    shipped, windows = request.getfixturevalue(model), 0
    program = [build_driver(shipped.bundle / "c" / "int8")]
    for seed in range(6):
        samples = vectors.stream(shipped.run.record.spec, fault, seed)
        windows += len(check(shipped, program, samples, 65_536))
        if fault != "all":  # There one sensor waits for longer than a short queue lasts.
            check(shipped, program, samples, 300)
    assert windows > 3


@pytest.mark.parametrize(("hop", "smoothing_s"), [(1, 0), (50, 0.01), (64, 3600), (333, 2)])
def test_other_hops_and_smoothing(imu, hop, smoothing_s):
    samples = vectors.stream(imu.run.record.spec, "gap", 1)[:5000]
    program = [build_driver(imu.bundle / "c" / "fp32")]
    assert check(imu, program, samples, 300, "fp32", hop, smoothing_s)


@pytest.mark.parametrize("precision", ["fp32", "int8"])
def test_a_hop_that_every_layer_can_reuse_gives_the_same_results(imu, precision):
    settings = TrainSettings(model="imu-cnn", hop=48, steps=60)
    run = train(imu.data, "run", settings, show_progress=False)
    spec, folder = run.record.spec, Path("c").absolute()
    plan = plan_int8(prepare_for_export(run.network()), run.windows()[0])
    plan = plan if precision == "int8" else replace(plan, int8_layers=())
    write(plan, ExportTarget(path=folder, precision=precision, run=run, prefix="Wrist"))
    resumed = (folder / f"Wrist_{precision}.c").read_text().partition("if (resume)")[2]
    assert resumed.partition("else")[0].count("##path") == 5
    model = replace(run.load(), engine=NativeEngine(folder))
    samples = vectors.stream(spec, "gap", 1)
    wanted = vectors.expected(model, samples, smoothing_s=0)
    assert len(wanted[0]) > 10
    vectors.assert_same(
        run_stream([build_driver(folder)], model, vectors.packed(samples), 600, 48, 0), wanted
    )


def test_one_sensor_may_be_pushed_whole_before_the_other(imu):
    samples = sorted(vectors.stream(imu.run.record.spec, "all", 2), key=lambda sample: sample[0])
    assert check(imu, [build_driver(imu.bundle / "c" / "int8")], samples, 65_536)


def test_the_queues_of_the_published_footprint_carry_100_hz_in_bursts(imu):
    rng = np.random.default_rng(0)
    samples = [
        (sensor, (25 * burst + step) * 10**7, rng.normal(0, 3, 3).astype(np.float32))
        for burst in range(40)
        for sensor in (0, 1)
        for step in range(25)
    ]
    assert check(imu, [build_driver(imu.bundle / "c" / "int8")], samples, 20 + 25 + 20)


def test_on_32_bit_arm_too(imu, tool):
    program = build_driver(imu.bundle / "c" / "int8", [*ZIG, *STATIC_LINUX["armeabi-v7a"], "-O3"])
    assert check(
        imu, [tool("qemu-arm"), program], vectors.stream(imu.run.record.spec, "all", 2), 300
    )


def test_a_silent_sensor_fills_no_memory_and_the_stream_goes_on_after_it(imu):
    zeros = np.zeros(3, np.float32)
    samples = [
        (s, n * 2 * 10**7, zeros) for n in range(1200) for s in (0, 1) if s == 0 or n >= 1000
    ]
    (window,), counts = stream_bytes(imu, vectors.packed(samples), 60)
    assert window[:2] == [20 * 10**9, 24 * 10**9]
    assert 970 <= counts[-1] <= 1000


@pytest.mark.parametrize("seed", range(20))
def test_any_bytes_at_all_trip_no_sanitizer(imu, seed):
    rng, clocks, given = np.random.default_rng(seed), [0, 0], b""
    odd = rng.choice([0.0005, 0.01, 0.3])
    for _ in range(4000):
        sensor, values = int(rng.integers(2)), rng.normal(size=3).astype(np.float32).tobytes()
        step = rng.choice([0, 1, 10**7, 2 * 10**7], p=[0.3, 0.05, 0.35, 0.3])
        stamp = clocks[sensor] = clocks[sensor] + int(step)
        if rng.random() < odd:
            sensor, values = (
                int(rng.integers(-1, 3)),
                rng.choice([rng.bytes(12).hex(), values.hex()]),
            )
            stamp, values = (
                int(rng.integers(-(2**63), 2**63 - 1)) >> int(rng.integers(40)),
                bytes.fromhex(values),
            )
        given += struct.pack("<iiq", sensor, 3, stamp) + values
    rows, _ = stream_bytes(imu, given, rng.choice([48, 130, 4000]))
    assert all(sum(row[5:]) == pytest.approx(1, abs=1e-5) for row in rows)


def test_settings_out_of_range_are_refused(imu):
    for settings in ((47, 50, 1), (100, 0, 1), (100, 50, 3601)):
        assert stream_bytes(imu, b"", *settings) is None
