"""Optional parts of the install, and the command that adds each."""

from collections.abc import Iterable
from importlib.metadata import PackageNotFoundError, version
from importlib.util import find_spec

from cstool.errors import CstoolError

_TRAIN = ("torch", "safetensors", "scipy", "sklearn", "joblib")
_ONNX = ("onnx", "onnxscript")
_TFLITE = ("litert_torch", "ai_edge_quantizer")
_MODULES = {
    "train": _TRAIN,
    "onnx": _TRAIN + _ONNX,
    "tflite": _TRAIN + _TFLITE,
    "executorch": (*_TRAIN, "executorch", "torchao"),
    "coreml": (*_TRAIN, "coremltools"),
    "c": (*_TRAIN, "ziglang", "elftools"),
    "android": ("ziglang", "elftools"),
    "matlab": ("scipy",),
    "parquet": ("pyarrow",),
    "demo": _TRAIN + _ONNX + _TFLITE + ("seglearn",),
}


def require(extra: str, purpose: str) -> None:
    """Raise unless the packages of `extra` are installed, without importing any of them."""
    missing = [module for module in _MODULES[extra] if find_spec(module) is None]
    if missing:
        raise CstoolError(
            f"{purpose} needs {', '.join(missing)}, which this install lacks.",
            f'Run: pip install "cstool[{extra}]"',
        )


def installed_versions(packages: Iterable[str]) -> dict[str, str]:
    """Return the version of each of these distributions that is installed."""
    versions = {}
    for package in packages:
        try:
            versions[package] = version(package)
        except PackageNotFoundError:
            continue
    return versions
