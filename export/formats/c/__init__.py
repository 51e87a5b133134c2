"""The C export: generated weights and layer calls, over the kernels in `runtime/c/`.

`tracing` and `layers` turn the exported graph into the intermediate representation of `program`,
`planning` plans its memory, `emitting` generates its C code, and `project` writes the folder.
"""

from cstool.export.formats.c.project import write

__all__ = ["write"]
