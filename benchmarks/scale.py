"""Measures the time and peak memory of cstool on many hours of generated IMU.

    python benchmarks/scale.py FOLDER [--hours N]...
    python benchmarks/scale.py FOLDER --recording {csv,zip} [--command NAME]... [--hours N]...

The first form trains on 10 and on 100 hours. Each hour is a CSV of six axes at 100 Hz, 21 MB. Ten
people have four labelled classes, and as much again without labels.

The second runs `predict`, `evaluate` and `convert` on one recording of a week at 100 Hz, which is
a CSV of six axes or Sensor Logger's zip of three sensors. The zip needs 30 GB of disk.

FOLDER keeps the data. The exit status is 1 if a target is missed.
"""

import argparse
import os
import resource
import subprocess
import sys
import time
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

MAX_PEAK_BYTES = 2e9
PEOPLE = 10
PACES_HZ = {"still": 0.0, "walk": 1.2, "stairs": 1.7, "run": 2.8}
RATE_HZ = 100

MAX_RECORDING_PEAK_BYTES = 1e9
WEEK_HOURS = 168
START_S = 1_717_398_000  # Monday, 3 June 2024, at 09:00 in Berlin.
BOUT_S = 300
BOUTS = (("still", 0.0), ("walking", 1.8), ("still", 0.0), ("running", 2.8))
COMMANDS = {
    "predict": "predict activity {file} --json --plot week.png",
    "evaluate": "evaluate activity {data}",
    "convert": "convert {file} --out converted.csv",
}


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


def format_bouts(columns: list[int], gravity: float, swing: float) -> list[NDArray[np.uint8]]:
    """Return some of six axes for each kind of bout, as (rows, characters) of text."""
    rng, times, texts = np.random.default_rng(0), np.arange(BOUT_S * RATE_HZ) / RATE_HZ, []
    for _, pace in BOUTS:
        waves = pace * np.sin(2 * np.pi * pace * times[:, None] + rng.uniform(0, 6, 6))
        values = swing * (waves + rng.normal(0, 0.02, waves.shape)) + [0, gravity, 0, 0, 0, 0]
        rows = (",%08.4f" * len(columns) + "\n") * len(times)
        text = rows % tuple(values[:, columns].ravel().tolist())
        texts.append(np.frombuffer(text.encode(), np.uint8).reshape(len(times), -1))
    return texts


def format_rows(hours: int, clock: str, bouts: list[NDArray[np.uint8]]) -> Iterator[bytes]:
    """Yield the rows of each bout. `clock` formats the Unix second, the elapsed one and `##`."""
    for number in range(hours * 3600 // BOUT_S):
        seconds = range(number * BOUT_S, (number + 1) * BOUT_S)
        text = "".join(clock.format(START_S + second, second) for second in seconds)
        times = np.frombuffer(text.encode(), np.uint8).reshape(BOUT_S, -1).repeat(RATE_HZ, axis=0)
        for place in (n for n in range(times.shape[1]) if text.startswith("##", n)):
            digits = np.column_stack(np.divmod(np.arange(len(times)) % RATE_HZ, 10))
            times[:, place : place + 2] = digits + ord("0")
        yield np.hstack([times, bouts[number % len(bouts)]]).tobytes()


def write_recording(path: Path, hours: int) -> None:
    """Write one recording as a CSV or as an iPhone's export, and a label for each bout."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".csv":
        with path.open("wb") as file:
            file.write(b"time,acc_x,acc_y,acc_z,gyro_x,gyro_y,gyro_z\n")
            file.writelines(format_rows(hours, "{}.##", format_bouts([*range(6)], 9.81, 1)))
    else:
        sensors = {
            "Accelerometer": format_bouts([2, 1, 0], 0, -1),
            "Gravity": format_bouts([2, 1, 0], -9.81, 0),
            "Gyroscope": format_bouts([5, 4, 3], 0, 1),
        }
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as zipped:
            zipped.writestr("Metadata.csv", "platform,recording timezone\nios,Europe/Berlin\n")
            for name, bouts in sensors.items():
                with zipped.open(f"{name}.csv", "w", force_zip64=True) as member:
                    member.write(b"time,seconds_elapsed,z,y,x\n")
                    member.writelines(format_rows(hours, "{}##0000000,{:07}.##", bouts))
    starts = enumerate(range(0, hours * 3600, BOUT_S))
    spans = (f"{start},{start + BOUT_S},{BOUTS[n % len(BOUTS)][0]}\n" for n, start in starts)
    path.with_suffix(".labels.csv").write_text("start_s,end_s,label\n" + "".join(spans))


def run(folder: Path, arguments: str) -> resource.struct_rusage:
    """Run a command. Its peak resident memory includes the pages of mapped files."""
    command = [sys.executable, "-m", "cstool.cli", *arguments.split()]
    child = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"cstool {arguments} failed.")
    return usage


def measure(folder: Path, hours: int) -> tuple[float, int]:
    """Return the wall seconds and the peak resident bytes of training."""
    write_data(folder / f"{hours}h", hours)
    started = time.perf_counter()
    usage = run(folder, f"train {hours}h --out run-{hours}h")
    return time.perf_counter() - started, usage.ru_maxrss * 1024


def measure_recording(folder: Path, kind: str, commands: list[str], lengths: list[int]) -> bool:
    """Print the cost of each command on one long recording, and return whether any is too high."""
    print("| Command | Recording | Hours | CPU seconds | Peak MB |\n|---|---|---|---|---|")
    peaks = []
    for hours in lengths:
        file = Path(f"{kind}-{hours}h", "ann", f"wrist.{kind}")
        if not (folder / file).with_suffix(".labels.csv").exists():
            write_recording(folder / file, hours)
        for name in commands:
            usage = run(folder, COMMANDS[name].format(file=file, data=file.parts[0]))
            (folder / "converted.csv").unlink(missing_ok=True)
            peaks.append(usage.ru_maxrss * 1024)
            cpu_s = usage.ru_utime + usage.ru_stime
            print(
                f"| {name} | {kind} | {hours} | {cpu_s:.0f} | {peaks[-1] / 1e6:.0f} |", flush=True
            )
    return max(peaks) > MAX_RECORDING_PEAK_BYTES


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--hours", type=int, action="append")
    parser.add_argument("--recording", choices=["csv", "zip"])
    parser.add_argument("--command", choices=COMMANDS, action="append")
    arguments = parser.parse_args()
    if arguments.recording:
        commands, lengths = arguments.command or [*COMMANDS], arguments.hours or [WEEK_HOURS]
        return measure_recording(arguments.folder, arguments.recording, commands, lengths)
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
