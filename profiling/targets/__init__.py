"""Where a model is measured: on this computer, in the Android app, or from the adb shell."""
