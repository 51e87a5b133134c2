"""Signs the APK, with a key that is made once and kept."""

import os
from contextlib import suppress
from pathlib import Path

from cstool.android.artifacts import APKSIG, fetch
from cstool.android.jdk import find_jdk_tool, run_tool
from cstool.android.native import TOOLS
from cstool.system.atomic import writing
from cstool.system.scratch import temporary_folder

# As with Android's debug key, the password is no secret: the file's permissions protect the key.
_PASSWORD = "android"


def get_key_path() -> Path:
    """Return the path of the signing key.

    It is not in the cache, because a new key means uninstalling the app and losing its recordings.
    """
    return Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config", "cstool", "app.p12")


def sign(unsigned: Path, signed: Path) -> None:
    """Align and sign an APK. The key is generated on first use."""
    if not (key := get_key_path()).exists():
        _make_key(key)
    program = ["-cp", fetch(APKSIG), TOOLS / "Sign.java"]
    run_tool(find_jdk_tool("java"), *map(str, program), key, _PASSWORD, unsigned, signed)


def _make_key(key: Path) -> None:
    options = "-genkeypair -alias cstool -keyalg RSA -validity 20000"
    options += f" -storepass {_PASSWORD} -dname CN=cstool"
    with writing(key):
        key.parent.mkdir(parents=True, exist_ok=True)
        with temporary_folder(key.parent) as folder:
            draft = Path(folder, key.name)
            run_tool(find_jdk_tool("keytool"), *options.split(), "-keystore", draft)
            draft.chmod(0o600)
            with suppress(FileExistsError):  # A concurrent build's key may be in use already.
                key.hardlink_to(draft)
