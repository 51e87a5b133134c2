"""The platforms of the manual's table, as uv and as environment markers name them."""

import tomllib
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

from packaging.markers import Marker

from cstool.system import extras

PROJECT = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]
PLATFORMS = {
    "Linux x86-64": ("x86_64-manylinux_2_31", "linux", "x86_64"),
    "Apple Silicon Mac": ("aarch64-apple-darwin", "darwin", "arm64"),
    "Windows x86-64": ("x86_64-pc-windows-msvc", "win32", "AMD64"),
    "Linux ARM64": ("aarch64-manylinux_2_31", "linux", "aarch64"),
    "Windows on ARM": ("aarch64-pc-windows-msvc", "win32", "ARM64"),
    "Intel Mac": ("x86_64-apple-darwin", "darwin", "x86_64"),
}
EVALUATE = Marker.evaluate


def pretend_platform(monkeypatch, name, missing):
    """Make `cstool.system.extras` see that platform, without the `missing` modules."""
    _, system, machine = PLATFORMS[name]
    pretended = {"sys_platform": system, "platform_machine": machine, "python_version": "3.11"}
    monkeypatch.setattr(Marker, "evaluate", lambda marker, own: EVALUATE(marker, own | pretended))
    monkeypatch.setattr(extras, "find_spec", lambda n: None if n in missing else find_spec(n))
    # The installed metadata may be older than the working tree.
    optional = [line for lines in PROJECT["optional-dependencies"].values() for line in lines]
    own = SimpleNamespace(requires=PROJECT["dependencies"] + optional, read_text=lambda _: None)
    monkeypatch.setattr(extras, "distribution", lambda _: own)
