"""Measures the time and peak memory of `cstool train` on 10 and on 100 hours of generated IMU.

    python benchmarks/scale.py FOLDER [--hours N]...

Each hour is a CSV of six axes at 100 Hz, 21 MB, and FOLDER keeps them. Ten people have four
labelled classes, and as much again without labels. The exit status is 1 if a target is missed.
"""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

MAX_PEAK_BYTES = 2e9
PEOPLE = 10
PACES_HZ = {"still": 0.0, "walk": 1.2, "stairs": 1.7, "run": 2.8}
RATE_HZ = 100


def write_data(root: Path, hours: int) -> None:
    """Write eight files per hour, over ten people, so that each lasts seven and a half minutes."""
    times = np.arange(450 * RATE_HZ) / RATE_HZ
    for number in range(8 * hours):
        rng, (kind, person) = np.random.default_rng(number), divmod(number, PEOPLE)
        label, pace = list(PACES_HZ.items())[kind % len(PACES_HZ)]
        path = root / f"p{person}" / ("unlabelled" if kind % 8 >= 4 else label) / f"{number}.csv"
        if not path.exists():
            swing = pace * np.sin(2 * np.pi * pace * times[:, None] + rng.uniform(0, 6, 6))
            values = swing + rng.normal(0, 0.1, swing.shape) + [0, 9.81, 0, 0, 0, 0]
            rows = ("%.2f" + ",%.5f" * 6 + "\n") * len(times)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(
                "time,acc_x,acc_y,acc_z,gyro_x,gyro_y,gyro_z\n"
                + rows % tuple(np.column_stack([times, values]).ravel().tolist())
            )


def measure(folder: Path, hours: int) -> tuple[float, int]:
    """Return wall seconds, and peak resident bytes with mapped files counted."""
    write_data(folder / f"{hours}h", hours)
    command = [sys.executable, "-m", "cstool.cli", "train", f"{hours}h", "--out", f"run-{hours}h"]
    started = time.perf_counter()
    child = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"Training on {hours} hours failed.")
    return time.perf_counter() - started, usage.ru_maxrss * 1024


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--hours", type=int, action="append")
    arguments = parser.parse_args()
    print("| Hours | Seconds | Peak MB |\n|---|---|---|")
    found = []
    for hours in sorted(arguments.hours or (10, 100)):
        seconds, peak = measure(arguments.folder, hours)
        print(f"| {hours} | {seconds:.0f} | {peak / 1e6:.0f} |", flush=True)
        found.append((seconds / hours, peak / hours, peak))
    first, last = found[0], found[-1]
    return last[0] > first[0] or last[1] > first[1] or last[2] > MAX_PEAK_BYTES


if __name__ == "__main__":
    sys.exit(main())
