"""The web export: the C export as WebAssembly, in an npm package.

`compiling` builds the modules around `module.c`, and `packaging` writes them into a copy of
`package/`, whose JavaScript is the same for every model.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

from cstool.export.formats import Contents, ExportTarget
from cstool.export.formats.web.packaging import write_package
from cstool.system.scratch import temporary_folder

if TYPE_CHECKING:
    from cstool.export.quantisation.plan import Plan

_COMPARED_WINDOWS = 8


def write(plan: "Plan", target: ExportTarget) -> Contents:
    from cstool.export.formats.c.project import write_source  # Only this needs PyTorch.

    with temporary_folder() as source:
        int8_share, _ = write_source(plan, replace(target, path=source))
        windows = plan.calibration[:: max(len(plan.calibration) // _COMPARED_WINDOWS, 1)]
        download_bytes = write_package(target.path, source, target.run, windows)
    return Contents(
        int8_share=int8_share, format_versions={}, operators={}, download_bytes=download_bytes
    )
