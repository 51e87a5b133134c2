"""Compiles C: for this computer with its own compiler, and for any other with `ziglang`."""

import hashlib
import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from cstool.errors import CstoolError
from cstool.system.atomic import atomic_file
from cstool.system.cache import cache_folder
from cstool.system.checksums import compute_sha256
from cstool.system.extras import format_pip_install, installed_versions, suggest_extra

C_LIBRARY = Path(__file__).with_name("c")
"""The hand-written kernels and stream, which each C export gets a copy of.

A built-in model has none until it is exported, and so this folder is searched last for headers.
"""
BINDING = Path(__file__).parent / "engines" / "binding.c"
ZIG = (sys.executable, "-P", "-m", "ziglang", "cc", "-g0", "-fno-sanitize=undefined")
STRICT_FLAGS = ("-std=c99", "-Wall", "-Wextra", "-Wshadow", "-Werror")
_BARE = ("-ffreestanding", "-D__linux__", "-target")
STATIC_LINUX = {
    "arm64-v8a": (*_BARE, "aarch64-freestanding", "-mcpu=generic"),
    "armeabi-v7a": (*_BARE, "arm-freestanding-eabihf", "-mcpu=generic+v7a+neon"),
    "x86_64": (*_BARE, "x86_64-freestanding", "-mcpu=baseline"),
}
"""The flags, by Android ABI name, for static programs that need only a Linux kernel."""

Arguments = Sequence[str | Path]


def find_host_compiler() -> list[str] | None:
    """Return the command in `CC`, or else a system compiler, or else `ziglang`, or else None."""
    if named := os.environ.get("CC"):
        return shlex.split(named)
    if found := next(filter(None, map(shutil.which, ("cc", "gcc", "clang"))), None):
        return [found]
    return list(ZIG) if find_spec("ziglang") else None


def find_model_source(folder: Path) -> Path:
    """Return the one file to compile in a C export. Its stem is the prefix of all symbols."""
    sources = [p for p in folder.glob("*.c") if re.fullmatch(r"\w+_(fp32|int8)", p.stem, re.ASCII)]
    if len(sources) != 1:
        raise CstoolError(f"{folder} is not a C export.", "Export the bundle again.")
    return sources[0].absolute()


def compile_c(compiler: Sequence[str], arguments: Arguments, output: Path) -> None:
    if "ziglang" in compiler and find_spec("ziglang") is None:
        raise CstoolError("Cross-compiling needs ziglang.", suggest_extra("android"))
    remedy = f"Name a C99 compiler in CC, or unset CC and run: {format_pip_install('ziglang')}"
    try:
        done = subprocess.run(
            [*compiler, *STRICT_FLAGS, *arguments, "-I", C_LIBRARY, "-o", output],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            check=False,
        )
    except OSError as error:
        raise CstoolError(f"Cannot run {compiler[0]}: {error.strerror}.", remedy) from error
    if done.returncode:
        lines = done.stderr.strip().splitlines() or [f"status {done.returncode}"]
        first = next((line for line in lines if "error" in line), lines[-1])
        raise CstoolError(f"The C compiler failed: {first.strip()[:300]}.", remedy)


def measure_sections(program: Path) -> tuple[int, int]:
    """Return the bytes of flash and of static RAM that a linked firmware takes."""
    from elftools.elf.constants import SH_FLAGS
    from elftools.elf.elffile import ELFFile

    with program.open("rb") as file:
        loaded = [s for s in ELFFile(file).iter_sections() if s["sh_flags"] & SH_FLAGS.SHF_ALLOC]
    return (
        sum(s["sh_size"] for s in loaded if s["sh_type"] != "SHT_NOBITS"),
        sum(s["sh_size"] for s in loaded if s["sh_flags"] & SH_FLAGS.SHF_WRITE),
    )


def compile_cached(
    compiler: Sequence[str], arguments: Arguments, inputs: Sequence[Path], name: str
) -> Path:
    """Compile into the cache, unless it has a build with the same flags and `inputs`."""
    flags = [argument for argument in arguments if isinstance(argument, str)]
    identity = (compiler, flags, platform.machine(), installed_versions(["ziglang"]))
    hashes = [compute_sha256(path) for path in (*inputs, C_LIBRARY)]
    digest = hashlib.sha256(repr((identity, hashes)).encode())
    path = cache_folder("native") / f"{digest.hexdigest()[:24]}-{name}"
    if not path.exists():
        with atomic_file(path) as draft:
            compile_c(compiler, arguments, draft)
    return path
