"""Measures one engine in this process, which should be a fresh one."""

import itertools
import re
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

from cstool.profiling.measurement.raw import (
    COLD_RUNS,
    REPEATS,
    LoopTiming,
    MeasurementSettings,
    MemoryUsage,
    Samples,
)
from cstool.runtime import Bundle
from cstool.runtime.engines import import_engine
from cstool.runtime.golden import Golden

T = TypeVar("T")

_MAX_LATENCIES = 4000


def read_memory() -> MemoryUsage:
    # On Linux, getrusage would include the peak of the parent that started this process.
    peak_kb = _read_kilobytes("status", "VmHWM")
    if peak_kb is None and sys.platform == "darwin":
        import resource

        peak_kb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    return MemoryUsage(
        pss_kb=_read_kilobytes("smaps_rollup", "Pss"),
        rss_kb=_read_kilobytes("status", "VmRSS"),
        peak_rss_kb=peak_kb,
    )


def measure(bundle: Bundle, name: str, settings: MeasurementSettings) -> Samples:
    """Load one file of a bundle, check it on the golden windows, and time it."""
    card, golden = bundle.card, Golden.read(bundle.folder)
    batches = itertools.cycle(list(golden.arrays(card.spec)[:, None]))
    idle = read_memory()
    _, import_ns = _time_call(lambda: import_engine(card.files[name].format))
    model, load_ns = _time_call(lambda: bundle.load(name))

    def runs() -> Iterator[int]:
        run, clock = model.engine.run, time.perf_counter_ns
        for batch in batches:
            start_ns = clock()
            run(batch)
            yield clock() - start_ns

    first = tuple(itertools.islice(runs(), COLD_RUNS))
    difference = golden.check(model)
    loaded = read_memory()  # Before the loops, whose lists would count as the engine's memory.
    _warm_up, *loops = (run_tight_loop(runs(), settings.repeat_ns) for _ in range(1 + REPEATS))
    count = settings.count_paced_windows(card.spec.hop_s)
    return Samples(
        engine=model.engine.name,
        golden_difference=difference,
        import_ns=import_ns,
        load_ns=load_ns,
        first_ns=first,
        idle=idle,
        loaded=loaded,
        tight=tuple(loops),
        paced=run_paced_loop(runs(), count, card.spec.hop_s) if count else None,
    )


def run_tight_loop(runs: Iterator[int], duration_ns: int) -> LoopTiming:
    """Run windows without a pause. Each step of `runs` runs one window and yields its latency."""
    cpu_ns, start_ns, durations = time.process_time_ns(), time.perf_counter_ns(), [next(runs)]
    while time.perf_counter_ns() - start_ns < duration_ns:
        durations.append(next(runs))
    return _finish_loop(durations, start_ns, cpu_ns)


def run_paced_loop(runs: Iterator[int], count: int, hop_s: float) -> LoopTiming:
    """Run `count` windows in real time, one per hop."""
    cpu_ns, start_ns, durations = time.process_time_ns(), time.perf_counter_ns(), []
    for number in range(1, count + 1):
        time.sleep(max(number * hop_s - (time.perf_counter_ns() - start_ns) / 1e9, 0))
        durations.append(next(runs))
    return _finish_loop(durations, start_ns, cpu_ns)


def _finish_loop(durations: list[int], start_ns: int, cpu_before_ns: int) -> LoopTiming:
    return LoopTiming(
        runs=len(durations),
        wall_ns=time.perf_counter_ns() - start_ns,
        cpu_ns=time.process_time_ns() - cpu_before_ns,
        latencies_ns=tuple(durations[:: len(durations) // _MAX_LATENCIES + 1]),
    )


def _time_call(action: Callable[[], T]) -> tuple[T, int]:
    start_ns = time.perf_counter_ns()
    return action(), time.perf_counter_ns() - start_ns


def _read_kilobytes(file: str, key: str) -> int | None:
    if not (path := Path("/proc/self", file)).exists():
        return None
    found = re.search(rf"^{key}:\s*(\d+) kB", path.read_text(errors="replace"), re.M)
    return int(found[1]) if found else None
