"""The bundles that ship with cstool. `make models` writes the sub-folders."""

import os
from pathlib import Path

BUILT_IN_FOLDER = Path(__file__).resolve().parent
BUILT_IN_MODELS = {"activity": ("acc", "gyro"), "activity-acc": ("acc",)}
"""The sensors that each built-in model takes, by its name."""


def find_built_in(path: str | os.PathLike[str]) -> Path | None:
    """Return what a built-in model's name, or `<name>/<file>`, stands for.

    Any other path gives None, and so does the name if a file or folder of that name exists.
    """
    first = next(iter(Path(path).parts), "")
    return BUILT_IN_FOLDER / path if first in BUILT_IN_MODELS and not Path(first).exists() else None
