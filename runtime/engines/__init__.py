"""The engines that run exported files. A new one is a module and a line in `ENGINES`."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from cstool.errors import CstoolError, choose
from cstool.runtime.compiler import find_host_compiler
from cstool.runtime.model import Engine
from cstool.system.extras import find_platform_problem, format_pip_install


@dataclass(frozen=True, kw_only=True)
class EngineKind:
    """What an engine needs, which is known without importing it."""

    module: str
    """The module in this package, which has `load(path: Path) -> Engine`."""
    libraries: tuple[str, ...]
    """The importable libraries, any one of which is enough."""
    package: str
    """The name to give to pip."""
    only_on_macos: bool = False
    compiled: bool = False
    """Whether the file is source code, which is built and run only if the user selects it."""

    @property
    def installed(self) -> bool:
        if self.compiled:
            return find_host_compiler() is not None
        return any(find_spec(library) is not None for library in self.libraries)

    @property
    def runs_here(self) -> bool:
        return sys.platform == "darwin" or not self.only_on_macos


ENGINES = {
    "tflite": EngineKind(
        module="litert", libraries=("ai_edge_litert", "tflite_runtime"), package="ai-edge-litert"
    ),
    "onnx": EngineKind(module="ort", libraries=("onnxruntime",), package="onnxruntime"),
    "executorch": EngineKind(module="pte", libraries=("executorch",), package="executorch"),
    "coreml": EngineKind(
        module="coreml", libraries=("coremltools",), package="coremltools", only_on_macos=True
    ),
    "c": EngineKind(module="native", libraries=(), package="ziglang", compiled=True),
    "web": EngineKind(module="wasm", libraries=("wasmtime",), package="wasmtime"),
}
"""The engines by format, in order of preference."""


def find_engine_problem(format: str) -> CstoolError | None:
    """Return the reason why files of this format cannot run on this computer, or None."""
    if format not in ENGINES:
        return CstoolError(f"This cstool has no engine for {format} files.", "Upgrade cstool.")
    kind = ENGINES[format]
    if not kind.runs_here:
        return CstoolError(f"{format} files run only on macOS.", "Choose another format here.")
    if not kind.installed:
        purpose = f"Running {format} files"
        return find_platform_problem([kind.package], purpose) or CstoolError(
            f"{purpose} needs {kind.package}.", f"Run: {format_pip_install(kind.package)}"
        )
    return None


def import_engine(format: str) -> Callable[[Path], Engine]:
    kind = choose(ENGINES, format, "engine for the format")
    if problem := find_engine_problem(format):
        raise problem
    load: Callable[[Path], Engine] = import_module(f"{__name__}.{kind.module}").load
    return load


def load_engine(format: str, path: Path) -> Engine:
    load = import_engine(format)
    try:
        return load(path)
    except CstoolError:
        raise
    except Exception as error:  # Each library has exceptions of its own, with no common base.
        raise CstoolError(
            f"{ENGINES[format].package} cannot load {path}: {' '.join(str(error).split())}",
            "Upgrade that package, or export the model again.",
        ) from error
