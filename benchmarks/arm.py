"""Counts one window's ARM instructions under qemu-user, for docs/reference/results/speed.md.

    python benchmarks/arm.py BUNDLE...

These are counts and not times: they guide tuning where no ARM processor is at hand.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from cstool.runtime import Bundle
from cstool.runtime.compiler import STATIC_LINUX, ZIG, compile_c, find_model_source

PATHS = {
    "arm64-v8a": ("qemu-aarch64", ("scalar", "neon", "neon_dot")),
    "armeabi-v7a": ("qemu-arm", ("neon",)),
}


def count_instructions(qemu: str, program: Path, path: str, runs: int) -> int:
    command = [qemu, "-singlestep", "-d", "exec,nochain", str(program), path, str(runs)]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as child:
        count = sum(line.startswith(b"Trace") for line in child.stderr or ())
    if child.returncode:
        raise SystemExit(f"{program} failed on {path}")
    return count


def main(*folders: str) -> None:
    for bundle in map(Bundle.open, folders):
        for precision in ("fp32", "int8"):
            source = find_model_source(bundle.folder / "c" / precision)
            names = [f"-DNAME={source.stem}", f'-DHEADER="{source.with_suffix(".h")}"']
            for abi, (qemu, paths) in PATHS.items():
                with tempfile.TemporaryDirectory() as folder:
                    program, loop = Path(folder, "repeat"), Path(__file__).with_name("repeat.c")
                    compile_c([*ZIG, *STATIC_LINUX[abi]], ["-O3", *names, loop, source], program)
                    for path in paths if precision == "int8" else paths[:2]:
                        once, never = (
                            count_instructions(qemu, program, path, runs) for runs in (1, 0)
                        )
                        each = bundle.card.training.multiply_adds / (once - never)
                        print(
                            source.stem, abi, path, f"{once - never:,} ({each:.1f} multiply-adds)"
                        )


if __name__ == "__main__":
    main(*sys.argv[1:])
