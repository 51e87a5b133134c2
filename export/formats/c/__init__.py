"""The C export: generated weights and layer calls, over the kernels in `runtime/c/`.

`tracing` and `layers` turn the exported graph into the intermediate representation of `program`,
`planning` plans its memory, `emitting` generates its C code, and `project` writes the folder.
"""

from typing import TYPE_CHECKING

from cstool.export.formats import Contents, ExportTarget

if TYPE_CHECKING:
    from cstool.export.quantisation.plan import Plan


def write(plan: "Plan", target: ExportTarget) -> Contents:
    from cstool.export.formats.c import project  # Unlike `support`, it needs PyTorch.

    return project.write(plan, target)
