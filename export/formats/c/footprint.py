"""The flash and RAM that a model takes on a Cortex-M4, read from a linked firmware."""

import io
import re
from pathlib import Path

from elftools.common.construct_utils import ULEB128
from elftools.common.utils import struct_parse
from elftools.elf.elffile import ELFFile
from elftools.elf.sections import SymbolTableSection

from cstool.card import Footprint
from cstool.runtime.compiler import ZIG, compile_c, measure_sections
from cstool.system.scratch import temporary_folder

CORTEX_M4 = ("-target", "thumb-freestanding-eabihf", "-mcpu=cortex_m4+vfp4d16sp", "-Os")

_STEP = re.compile(r"step\d|cs_(q8|f32|softmax|winograd)")
_SUPPORT_STACK = 128  # Assembly and the compiler's `double` routines report no frame sizes.


def measure_footprint(model: Path, firmware_source: str) -> Footprint:
    """Link `model` with a minimal firmware, and read the sizes from the ELF file."""
    with temporary_folder() as folder:
        main, firmware = Path(folder, "firmware.c"), Path(folder, "firmware.elf")
        main.write_text(firmware_source, encoding="ascii")
        flags = [
            "-ffunction-sections",
            "-fdata-sections",
            "-fstack-size-section",
            "-Wl,--gc-sections",
        ]
        # Without -g, ziglang strips the symbols, which name the stack frames.
        flags += ["-g", "-fno-unwind-tables", f"-I{model.parent}"]
        compile_c([*ZIG, *CORTEX_M4], [*flags, main, model], firmware)
        flash_bytes, static_bytes = measure_sections(firmware)
        with firmware.open("rb") as file:
            stack_bytes = _bound_stack(ELFFile(file)) + _SUPPORT_STACK
    return Footprint(flash_bytes=flash_bytes, static_bytes=static_bytes, stack_bytes=stack_bytes)


def _bound_stack(elf: ELFFile) -> int:
    """Add up all stack frames, which bounds the stack because nothing recurses.

    Of the steps and kernels only the largest counts, because the forward pass calls them in turn.
    """
    symbols, sizes = elf.get_section_by_name(".symtab"), elf.get_section_by_name(".stack_sizes")
    assert isinstance(symbols, SymbolTableSection)
    assert sizes is not None
    steps = {s["st_value"] & ~1 for s in symbols.iter_symbols() if _STEP.match(s.name)}
    total, largest_step, stream = 0, 0, io.BytesIO(sizes.data())
    while address := stream.read(4):  # Each entry is an address and a ULEB128 size.
        size: int = struct_parse(ULEB128(""), stream)
        if int.from_bytes(address, "little") & ~1 in steps:
            largest_step = max(largest_step, size)
        else:
            total += size
    return total + largest_step
