"""The demo app: building it without the Android SDK, and driving it over adb.

Public: `build`, `install`, `run` and `pull`. The app's sources are in `project/`.
"""

from cstool.android.apk import build
from cstool.android.installing import install
from cstool.android.pulling import pull
from cstool.android.running import run

__all__ = ["build", "install", "pull", "run"]
