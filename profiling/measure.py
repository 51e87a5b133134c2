"""Measures one engine in this process, which should be a fresh one."""

import re
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np

from cstool.profiling.results import Measurement
from cstool.runtime import Bundle
from cstool.runtime.engines import import_engine
from cstool.runtime.golden import Golden
from cstool.runtime.timing import WARM_UP_RUNS, latencies_us

T = TypeVar("T")


def peak_rss_mb() -> float | None:
    # On Linux, getrusage would include the peak of the parent that started this process.
    status = Path("/proc/self/status")
    if status.exists() and (match := re.search(rb"VmHWM:\s*(\d+) kB", status.read_bytes())):
        return int(match[1]) * 1024 / 1e6
    if sys.platform == "darwin":
        import resource

        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return None


def measure(bundle: Bundle, name: str, seconds: float) -> Measurement:
    card, golden = bundle.card, Golden.read(bundle.folder)
    windows = golden.arrays(card.spec)
    idle_mb = peak_rss_mb()
    _, import_s = _timed(lambda: import_engine(card.files[name].format))
    model, load_s = _timed(lambda: bundle.load(name))
    _, first_s = _timed(lambda: model.engine.run(windows[:1]))
    difference = golden.check(model)
    # Read before the loop, whose list of durations would count as the engine's memory.
    peak_mb = peak_rss_mb()
    cpu_before_s = time.process_time()
    latencies = latencies_us(model.engine, windows, seconds)
    cpu_s = (time.process_time() - cpu_before_s) / (len(latencies) + WARM_UP_RUNS)
    return Measurement(
        engine=model.engine.name,
        import_ms=import_s * 1e3,
        load_ms=load_s * 1e3,
        first_run_us=first_s * 1e6,
        p50_us=float(np.percentile(latencies, 50)),
        p95_us=float(np.percentile(latencies, 95)),
        runs=len(latencies),
        cpu_us=cpu_s * 1e6,
        cpu_percent=100 * cpu_s / card.spec.hop_s,
        peak_rss_mb=peak_mb,
        engine_rss_mb=None if peak_mb is None or idle_mb is None else peak_mb - idle_mb,
        golden_difference=difference,
    )


def _timed(action: Callable[[], T]) -> tuple[T, float]:
    start = time.perf_counter()
    return action(), time.perf_counter() - start
