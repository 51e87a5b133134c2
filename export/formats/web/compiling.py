"""Compiles a model's generated C to WebAssembly, once with SIMD and once without.

The base install has no compiler, so the built-in models' modules are also stored in `prebuilt/`,
under the digest of all that went into them. `make web` renews those.
"""

import hashlib
import shutil
from importlib.util import find_spec
from pathlib import Path

from cstool.errors import CstoolError
from cstool.runtime.builtin import BUILT_IN_FOLDER, BUILT_IN_MODELS
from cstool.runtime.compiler import BINDING, C_LIBRARY, ZIG, compile_c, find_model_source
from cstool.system.atomic import atomic_folder
from cstool.system.checksums import list_files
from cstool.system.extras import format_pip_install

PREBUILT = Path(__file__).resolve().with_name("prebuilt")
_MODULE = Path(__file__).with_name("module.c")
_CPU = "-mcpu=mvp+bulk_memory+nontrapping_fptoint+sign_ext"  # Safari has had these since 15.
MODULES = {"simd128.wasm": (f"{_CPU}+simd128", "-O2"), "scalar.wasm": (_CPU, "-Os")}
_FLAGS = (
    *("-target", "wasm32-freestanding", "-nostdlib", "-s", "-Wl,--no-entry"),
    "-Wl,-z,stack-size=4194304",  # The SIMD kernels keep a layer's input there.
    # Strength reduction turns the constant offsets of loads into additions.
    *("-mllvm", "-disable-lsr"),
)


def write_modules(source: Path, folder: Path) -> None:
    """Write the modules of the generated C in `source` into `folder`."""
    if (prebuilt := find_prebuilt(source)).is_dir():
        for name in MODULES:
            shutil.copyfile(prebuilt / name, folder / name)
    elif find_spec("ziglang"):
        _compile(source, folder)
    else:
        raise CstoolError(
            f"Compiling {source} to WebAssembly needs ziglang.",
            f"Run: {format_pip_install('ziglang')}",
        )


def find_prebuilt(source: Path) -> Path:
    """Return where the modules of this C would be stored. Line endings make no difference."""
    files = [folder / name for folder in (source, C_LIBRARY) for name in list_files(folder)]
    texts = [path.read_text("utf-8") for path in (*files, BINDING, _MODULE)]
    return PREBUILT / hashlib.sha256(repr((texts, MODULES, _FLAGS)).encode()).hexdigest()[:16]


def _compile(source: Path, folder: Path) -> None:
    model = [f'-DCS_SOURCE="{find_model_source(source).name}"', "-I", str(source)]
    for name, own in MODULES.items():
        compile_c(ZIG, [*_FLAGS, *own, *model, "-I", BINDING.parent, _MODULE], folder / name)
        (folder / name).chmod((folder / name).stat().st_mode & ~0o111)


def renew_prebuilt() -> None:
    with atomic_folder(PREBUILT) as draft:
        for name in BUILT_IN_MODELS:
            source = BUILT_IN_FOLDER / name / "c" / "int8"
            (folder := draft / find_prebuilt(source).name).mkdir()
            _compile(source, folder)
