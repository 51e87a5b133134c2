"""Plain C: generated weights and layer calls, over the hand-written kernels in `library/`.

`tracing` reads the exported graph into a `program`, `planning` lays it out in memory, `emitting`
writes its steps as C, and `project` puts the folder together.
"""

from cstool.export.formats.c.project import write

__all__ = ["write"]
