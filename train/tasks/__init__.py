"""What can be trained. Each kind is a `Task`, whose run `writer` puts together.

A task that `train` offers has a `prepare_task` function, and a line in `TASKS`. It is named here
and not imported, so that mistakes in the data are reported before PyTorch loads.
"""

from collections.abc import Callable

from cstool.train.settings import TrainSettings

TASKS: dict[str, Callable[[TrainSettings], bool]] = {
    f"{__name__}.events.preparation": lambda settings: settings.events,
    f"{__name__}.activities.preparation": lambda settings: True,
}
"""The module with each `prepare_task`, and whether the settings ask for it. The first one wins."""
