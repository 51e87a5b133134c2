"""Each route's measurements are checked against workloads of known duration and memory.

A workload spins until a clock says so, which makes it as long on a busy computer as on an idle one.
"""

import json
import struct
import subprocess
import time
from pathlib import Path

import pytest

from cstool.profiling.measurement import measure
from cstool.profiling.measurement.raw import LoopTiming, MemoryUsage, Samples
from cstool.profiling.measurement.statistics import summarise
from cstool.profiling.results import Machine
from cstool.records import decode
from cstool.runtime.compiler import STATIC_LINUX, ZIG, compile_c
from desktop import run_checked

MACHINE = Machine(kind="host", processor="", system="", python=None, cores=8, ram_mb=4000)
MONOTONIC, PROCESS_CPU = 1, 2
NO_MEMORY = MemoryUsage(pss_kb=None, rss_kb=None, peak_rss_kb=None)


def near(value):
    return pytest.approx(value, rel=0.1)


def make_samples(**given):
    plain = {"engine": "", "golden_difference": 0, "load_ns": 1, "first_ns": (1000, 3000)}
    return Samples(**plain | {"idle": NO_MEMORY, "loaded": NO_MEMORY} | given)


def run_runner(clock, spin_ns, paced_windows, expected=0.5, embedding=1.0):
    here, names = Path(__file__).parent, ["-DNAME=known", "-DUPPER=KNOWN", '-DHEADER="known.h"']
    arguments = [*names, f"-DCLOCK={clock}", f"-DSPIN_NS={spin_ns}", "-O2", "-I", here]
    compile_c(
        [*ZIG, *STATIC_LINUX["x86_64"]],
        [*arguments, here / "../../../profiling/targets/runner/runner.c"],
        Path("runner"),
    )
    job = struct.pack("<6qd", 1, 10**8, 2, paced_windows, 10**8, 0, 1e-4)
    job += struct.pack("<4f", 0.5, expected, embedding, 0.01)
    return subprocess.run("./runner", input=job, capture_output=True, check=False).stdout


@pytest.mark.usefixtures("jvm")
def test_the_shell_runner():
    timed, paced = (
        summarise(decode(Samples, json.loads(run_runner(*given))), 0.1, MACHINE)
        for given in ((MONOTONIC, 20_000, 0), (PROCESS_CPU, 20_000_000, 15))
    )
    assert (timed.p50_us, timed.paced) == (near(20), None)
    assert (timed.engine_rss_mb, timed.engine_pss_mb) == (near(50), near(50))
    assert timed.engine_pss_percent == near(1.25)
    assert (paced.cpu_us, paced.paced.cpu_us) == (near(20_000), near(20_000))
    assert (paced.paced.cpu_percent, paced.paced.device_cpu_percent) == (near(20), near(2.5))
    assert run_runner(MONOTONIC, 20_000, 0, expected=0.6).endswith(b"golden windows are wrong here")
    assert run_runner(MONOTONIC, 20_000, 0, embedding=1.2).endswith(b"are wrong here")


def test_the_apps_benchmark(jvm):
    found = summarise(decode(Samples, json.loads(run_checked(*jvm.command, "known"))), 0.1, MACHINE)
    assert (found.p50_us, found.engine_rss_mb) == (near(200), near(209.7))
    assert (found.paced.cpu_us, found.paced.cpu_percent) == (near(20_000), near(20))
    assert found.engine_pss_mb is None


def test_the_hosts_loops():
    def spin(clock, duration_ns):
        while True:
            start_ns, end_ns = time.perf_counter_ns(), clock() + duration_ns
            while clock() < end_ns:
                pass
            yield time.perf_counter_ns() - start_ns

    tight = measure.run_tight_loop(spin(time.perf_counter_ns, 200_000), 10**8)
    paced = measure.run_paced_loop(spin(time.process_time_ns, 20_000_000), 15, 0.1)
    found = summarise(make_samples(tight=(tight,), paced=paced), 0.1, MACHINE)
    assert (found.p50_us, found.paced.cpu_percent) == (near(200), near(20))


def test_the_statistics_against_a_hand_calculation():
    loops = tuple(
        LoopTiming(runs=10, wall_ns=1, cpu_ns=150_000, latencies_ns=(1000 * median,) * 3)
        for median in (8, 9, 10, 11, 12)
    )
    found = summarise(make_samples(tight=loops), 0.5, MACHINE)
    assert (found.p50_us, found.p99_us, found.mean_of_ten_us, found.runs) == (10, 12, 2, 50)
    assert found.p50_interval_us == pytest.approx((10 - 1.963, 10 + 1.963), abs=1e-3)
    assert (found.cpu_us, found.cpu_percent) == (15, pytest.approx(0.003))
    assert (found.peak_rss_mb, found.engine_rss_mb, found.pss_percent) == (None, None, None)
