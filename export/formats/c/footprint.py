"""The flash and RAM that a model takes on a Cortex-M4, read from a linked firmware."""

import io
import tempfile
from pathlib import Path

from elftools.common.construct_utils import ULEB128
from elftools.common.utils import struct_parse
from elftools.elf.constants import SH_FLAGS
from elftools.elf.elffile import ELFFile

from cstool.card import Footprint
from cstool.runtime.compiler import ZIG, compile_c

CORTEX_M4 = ("-target", "thumb-freestanding-eabihf", "-mcpu=cortex_m4+vfp4d16sp", "-Os")

_SUPPORT_STACK = 128  # The compiler's soft-float double routines report no frame sizes.


def measure_footprint(model: Path, firmware_source: str) -> Footprint:
    """Link `model` with a minimal firmware, and read the sizes from the ELF file."""
    with tempfile.TemporaryDirectory() as folder:
        main, firmware = Path(folder, "firmware.c"), Path(folder, "firmware.elf")
        main.write_text(firmware_source, encoding="ascii")
        flags = [
            "-ffunction-sections",
            "-fdata-sections",
            "-fstack-size-section",
            "-Wl,--gc-sections",
        ]
        flags += ["-fno-unwind-tables", f"-I{model.parent}"]
        compile_c([*ZIG, *CORTEX_M4], [*flags, main, model], firmware)
        with firmware.open("rb") as file:
            elf = ELFFile(file)
            loaded = [s for s in elf.iter_sections() if s["sh_flags"] & SH_FLAGS.SHF_ALLOC]
            frames = elf.get_section_by_name(".stack_sizes")
            assert frames is not None
            return Footprint(
                flash_bytes=sum(s["sh_size"] for s in loaded if s["sh_type"] != "SHT_NOBITS"),
                static_bytes=sum(
                    s["sh_size"] for s in loaded if s["sh_flags"] & SH_FLAGS.SHF_WRITE
                ),
                stack_bytes=_sum_stack_frames(frames.data()) + _SUPPORT_STACK,
            )


def _sum_stack_frames(section: bytes) -> int:
    """Add up all stack frames, which bounds the stack because nothing recurses.

    Each entry of the `.stack_sizes` section is a 4-byte address and a ULEB128 size.
    """
    total, stream = 0, io.BytesIO(section)
    while stream.read(4):
        total += struct_parse(ULEB128(""), stream)
    return total
