"""Signs the APK, with a key that is made once and kept."""

import os
import tempfile
from contextlib import suppress
from pathlib import Path

from cstool.android.artifacts import APKSIG, fetch
from cstool.android.jdk import find_jdk_tool, run_tool
from cstool.android.native import TOOLS
from cstool.atomic import writing

_PASSWORD = "android"  # No secret, as with Android's debug key: the file's permissions guard it.


def get_key_path() -> Path:
    """Not in the cache: with a new key, the app would have to be removed, recordings and all."""
    return Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config", "cstool", "app.p12")


def sign(unsigned: Path, signed: Path) -> None:
    if not (key := get_key_path()).exists():
        _make_key(key)
    program = ["-cp", fetch(APKSIG), TOOLS / "Sign.java"]
    run_tool(find_jdk_tool("java"), *map(str, program), key, _PASSWORD, unsigned, signed)


def _make_key(key: Path) -> None:
    with writing(key):
        key.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=key.parent) as folder:
            draft = Path(folder, key.name)
            options = (
                f"-genkeypair -alias cstool -keyalg RSA -validity 20000 -storepass {_PASSWORD}"
            )
            run_tool(
                find_jdk_tool("keytool"),
                *options.split(),
                "-dname",
                "CN=cstool",
                "-keystore",
                draft,
            )
            draft.chmod(0o600)
            with suppress(FileExistsError):  # Another build was quicker, and may have used its own.
                key.hardlink_to(draft)
