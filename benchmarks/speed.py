"""Times the commands against their targets, for docs/reference/results/speed.md.

Run it on an idle computer.

    python benchmarks/speed.py [--data DATA]

With DATA, which holds the folder motionsense, it also times one benchmark split of `auto`.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from cstool.recordings.smartwatch import load_smartwatch

HEADER = "time,acc_x,acc_y,acc_z,gyro_x,gyro_y,gyro_z"
CSTOOL = str(Path(sys.executable).with_name("cstool"))


def time_command(folder: str, *arguments: str, repeats: int = 1) -> tuple[float, str]:
    """Return the median wall time, start-up included, and the last standard output."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        done = subprocess.run(
            [CSTOOL, *arguments], cwd=folder, capture_output=True, text=True, check=True
        )
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds), done.stdout


def write_hour(path: Path) -> None:
    """Write an hour at 100 Hz with jitter, so that every sample goes through the filter."""
    rng, rows = np.random.default_rng(0), 360_000
    times = (np.arange(rows) + rng.uniform(-0.2, 0.2, rows)) / 100
    values = 3 * np.sin(times[:, None] * rng.uniform(2, 9, 6)) + rng.normal(size=(rows, 6))
    np.savetxt(path, np.column_stack([times, values]), "%.6f", ",", header=HEADER, comments="")


def write_wearer(folder: Path) -> None:
    """Write five seconds of each of the demo's classes."""
    for label, one in {r.label: r for r in load_smartwatch().recordings}.items():
        acc, gyro = one.tracks.values()
        rows = np.column_stack([acc.timestamps_ns / 1e9, acc.values, gyro.values])[:250]
        (folder / str(label)).mkdir(parents=True)
        np.savetxt(folder / str(label) / "1.csv", rows, "%.6f", ",", header=HEADER, comments="")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path)
    data = parser.parse_args().data
    with tempfile.TemporaryDirectory() as folder:
        write_hour(Path(folder, "hour.csv"))
        write_wearer(Path(folder, "me"))
        demo_s, output = time_command(folder, "demo", "--json")
        predict = ("predict", "cstool-demo/bundle", "hour.csv", "--format", "csv")
        fit = ("personalize", "cstool-demo/bundle", "me", "--out", "mine")
        rows = [
            ("`cstool --help`", time_command(folder, "--help", repeats=9)[0], 0.3),
            ("`cstool demo`", demo_s, 120),
            (
                "An hour of 100 Hz IMU, CSV to timeline",
                time_command(folder, *predict, repeats=5)[0],
                3,
            ),
            (
                "`cstool personalize`, 5 s of each class",
                time_command(folder, *fit, repeats=5)[0],
                1,
            ),
        ]
        if data:
            split = (
                "benchmark",
                str(data.resolve() / "motionsense"),
                "--method",
                "auto",
                "--splits",
                "1",
            )
            rows.append(("One MotionSense split of `auto`", time_command(folder, *split)[0], 90))
    print("| | Seconds | Target |\n|---|---|---|")
    print("\n".join(f"| {name} | {seconds:.3g} | {target} |" for name, seconds, target in rows))
    macro_f1 = json.loads(output)["macro_f1"]
    print(f"\nThe demo's macro-F1 is {macro_f1:.3f}; the target is 0.85.")
    return macro_f1 < 0.85 or any(seconds > target for _, seconds, target in rows)


if __name__ == "__main__":
    sys.exit(main())
