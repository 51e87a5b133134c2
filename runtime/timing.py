"""Times an engine the way an app calls it: one window in, the outputs out."""

import itertools
import time

import numpy as np
from numpy.typing import NDArray

from cstool.runtime.model import Engine

WARM_UP_RUNS = 50
MIN_RUNS = 100


def measure_latencies_us(
    engine: Engine, windows: NDArray[np.float32], seconds: float
) -> NDArray[np.float64]:
    """Cycle through (windows, time, channels) for about `seconds`, and time each call."""
    batches = itertools.cycle([np.ascontiguousarray(window[None]) for window in windows])
    for batch in itertools.islice(batches, WARM_UP_RUNS):
        engine.run(batch)
    durations_ns: list[int] = []
    end_ns = 0
    deadline_ns = time.perf_counter_ns() + seconds * 1e9
    while end_ns < deadline_ns or len(durations_ns) < MIN_RUNS:
        batch = next(batches)
        start_ns = time.perf_counter_ns()
        engine.run(batch)
        end_ns = time.perf_counter_ns()
        durations_ns.append(end_ns - start_ns)
    return np.array(durations_ns, dtype=np.float64) / 1e3
