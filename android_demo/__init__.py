"""Builds the demo app without the Android SDK, and controls it over adb.

Public: `build`, `install`, `run` and `pull`. The sources of the app and of the Java library
`org.cstool.runtime` are in `project/`.
"""

from cstool.android.apk import build
from cstool.android.installing import install
from cstool.android.pulling import pull
from cstool.android.running import run

__all__ = ["build", "install", "pull", "run"]
