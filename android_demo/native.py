"""Cross-builds the app's native libraries with ziglang, in place of an NDK."""

from pathlib import Path

from cstool.android.jdk import find_jdk_home
from cstool.runtime.compiler import ZIG, Arguments, compile_cached, find_model_source

PROJECT = Path(__file__).with_name("project")
TOOLS = Path(__file__).with_name("tools")

_PLAIN_MEMSET = ("-Xclang", "-meabi", "-Xclang", "gnu")  # In place of ARM's __aeabi_memclr.
ABIS = {
    "arm64-v8a": ("-target", "aarch64-linux-android", "-mcpu=generic"),
    # For Android's own 32-bit target, ziglang 0.17 emits neither NEON nor any float instruction.
    # The two differ in how a float is passed by value, which no call across our boundary does.
    "armeabi-v7a": ("-target", "arm-linux-musleabihf", "-mcpu=generic+v7a+neon", *_PLAIN_MEMSET),
    "x86_64": ("-target", "x86_64-linux-android", "-mcpu=baseline"),
}
"""The compiler flags for phones, watches and emulators, in that order."""
PAGE_BYTES = 16_384

SYSTEM_FUNCTIONS = {
    "libc.so": "calloc clock_gettime free getauxval memcpy memmove memset sched_setaffinity strcmp",
    "libdl.so": "dlclose dlerror dlopen dlsym",
}
"""The only system functions that our libraries may call. Android 7 has them all."""

_SHARED = ("-O3", "-shared", "-fPIC", "-nostdlib", "-ffreestanding", "-fno-stack-protector")


def build_bridge_library(abi: str) -> Path:
    """Compile the app's JNI bridge, and return the path of the cached library."""
    sources = PROJECT / "app" / "src" / "main" / "cpp"
    headers: Arguments = ["-I", TOOLS / "include", "-I", find_jdk_home() / "include"]
    return _build_library(abi, [*headers, sources / "bridge.c"], [sources], "libcstool.so")


def build_model_library(folder: Path, abi: str) -> Path:
    """Compile a bundle's C export into a library that the app can load, and return its path."""
    source = find_model_source(folder)
    arguments: Arguments = [
        f'-DSOURCE="{source.name}"',
        "-I",
        source.parent,
        TOOLS / "model_library.c",
    ]
    return _build_library(abi, arguments, [folder], "model.so")


def _build_library(abi: str, arguments: Arguments, inputs: list[Path], name: str) -> Path:
    compiler = [*ZIG, *ABIS[abi], *_SHARED]
    # Linking against stubs records each function's library, and fails on any other function.
    system = []
    for library, functions in SYSTEM_FUNCTIONS.items():
        names = " ".join(f"FUNCTION({function})" for function in functions.split())
        flags = [f"-DNAMES={names}", f"-Wl,-soname,{library}", "-w"]
        system.append(
            compile_cached(compiler, [*flags, TOOLS / "system_library.c"], [TOOLS], "system.so")
        )
    flags = ["-fvisibility=hidden", "-ffunction-sections", "-fdata-sections", "-fno-unwind-tables"]
    flags += [f"-Wl,--gc-sections,-z,defs,-z,max-page-size={PAGE_BYTES}", f"-Wl,-soname,{name}"]
    return compile_cached(compiler, [*flags, *arguments, *system], [TOOLS, *inputs], name)
