"""Plans which rows are computed, which are reused by the next window, and where each is stored."""

from fractions import Fraction

from cstool.export.formats.c.program import Layer, Matrix, Overlap, Program, Step

_ALIGNMENT = 64
_MIN_WINOGRAD_ROWS = 8  # With fewer rows, loading the larger weights costs more than is saved.
_MAX_PHASES = 8
_WIDENED_ROWS = 3  # The height of a tile in `kernels/dsp.h`.
_OVERREAD = 16  # Kernels load whole vectors, and multiply what lies past a row by zero.


def plan_memory(program: Program, hop: int, *, padded: bool = False) -> int:
    """Optimise the program in place, assign its offsets, and return the arena's size in bytes.

    The size includes room for alignment, so the arena may start at any address.
    """
    _drop_unread_rows(program)
    program.padded = padded
    program.overlaps = _find_overlaps(program, hop)
    program.first_frame = _find_first_frame(program) if padded else 0
    _select_winograd_layers(program)
    _add_widening_scratch(program)
    return _allocate(program) + _OVERREAD + _ALIGNMENT


def _drop_unread_rows(program: Program) -> None:
    """Remove the last rows of a result if the stride of the next layer never reaches them."""
    needed = {program.probabilities: 1, program.embedding: 1}
    for step in reversed(program.steps):
        step.result.rows = needed.get(step.result, step.result.rows)
        for leaf in step.source.leaves():
            if leaf.matrix:
                rows = leaf.first_row + min(step.count_source_rows(step.result.rows), leaf.rows)
                needed[leaf.matrix] = max(needed.get(leaf.matrix, 0), rows)


def _find_shifts(program: Program, hop: int) -> dict[Matrix, Fraction]:
    """Find the matrices that only move from one hop to the next, and by how many rows.

    That holds for a result if all its inputs move alike. A row that is broadcast over time, such as
    a mean, changes every row that is computed from it. A shift of half a row means that windows two
    hops apart share rows. Only a padded stream can use that, because its history is always full.
    """
    shifts, max_phases = {program.window: Fraction(hop)}, _MAX_PHASES if program.padded else 1
    for step in program.steps:
        given = {
            shifts.get(leaf.matrix) if leaf.rows > 1 else None
            for leaf in step.source.leaves()
            if leaf.matrix
        }
        shift = given.pop() if len(given) == 1 else None
        if shift and step.row_stride and (shift / step.row_stride).denominator <= max_phases:
            shifts[step.result] = shift / step.row_stride
    return shifts


def _find_overlaps(program: Program, hop: int) -> dict[Step, Overlap]:
    """Find the steps whose results overlap with those of earlier windows, and the rows to keep."""
    shifts, overlaps, offset = _find_shifts(program, hop), {}, 0
    first_read: dict[Matrix, int] = {}
    for step in reversed(program.steps):
        result = step.result
        shift, phases = shifts.get(result, Fraction(result.rows)).as_integer_ratio()
        first = max(result.rows - shift, 0)
        if first:
            kept = range(first_read.get(result, 0), first)
            overlaps[step] = Overlap(
                first_new_row=first, kept_rows=kept, shift=shift, phases=phases, offset=offset
            )
            offset += phases * len(kept) * result.row_bytes
        for leaf in step.source.leaves():
            if leaf.matrix:
                row = leaf.first_row + first * (step.row_stride or 0)
                first_read[leaf.matrix] = min(first_read.get(leaf.matrix, row), row)
    return overlaps


def _find_first_frame(program: Program) -> int:
    """Return the earliest frame that a step is pointed to when it computes only its new rows."""
    first_rows = {step: overlap.first_new_row for step, overlap in program.overlaps.items()}
    readers = (step for step in program.steps if program.window in step.inputs())
    return min(first_rows.get(step, 0) * (step.row_stride or 0) for step in readers)


def _select_winograd_layers(program: Program) -> None:
    """Use Winograd convolution (see `kernels/winograd.h`) for the float layers that it suits.

    Layers with reused rows are left out, because their rounding would then depend on the reuse.
    """
    for step in () if program.bit_exact else program.steps:
        if not isinstance(step, Layer) or step in program.overlaps:
            continue
        if (len(step.weights), step.stride) == (5, 2) and step.result.rows >= _MIN_WINOGRAD_ROWS:
            tiles, width = (step.result.rows + 1) // 2, 7 * step.inputs()[0].pitch
            step.winograd = (
                Matrix(rows=tiles, columns=width, pitch=width),
                Matrix(rows=4 * tiles, columns=step.result.pitch, pitch=step.result.pitch),
            )


def _add_widening_scratch(program: Program) -> None:
    for step in program.steps:
        if isinstance(step, Layer) and step.result.quantisation:
            groups = -(-len(step.weights) * step.inputs()[0].pitch // 4)
            rows = min(step.result.rows, _WIDENED_ROWS)
            step.widened = Matrix(rows=rows, columns=2 * groups, pitch=2 * groups)


def _allocate(program: Program) -> int:
    """Assign arena offsets greedily by size, and return the bytes used.

    Each matrix, the largest first, gets the lowest offset that is free throughout its lifetime.
    """
    lifetimes: dict[Matrix, range] = {}
    for index, step in enumerate(program.steps):
        scratch = (*(step.winograd or ()), step.widened) if isinstance(step, Layer) else ()
        for matrix in (*step.inputs(), *filter(None, scratch), step.result):
            start = lifetimes[matrix].start if matrix in lifetimes else index
            lifetimes[matrix] = range(start, index + 1)
    del lifetimes[program.window]
    for output in (program.probabilities, program.embedding):
        lifetimes[output] = range(lifetimes[output].start, len(program.steps))
    spans: dict[Matrix, range] = {}
    for matrix in sorted(lifetimes, key=lambda m: -m.rows * m.row_bytes):
        size = -(-matrix.rows * matrix.row_bytes // _ALIGNMENT) * _ALIGNMENT
        taken = [
            span for other, span in spans.items() if _intersect(lifetimes[other], lifetimes[matrix])
        ]
        candidates = (range(start, start + size) for start in sorted({0, *(s.stop for s in taken)}))
        spans[matrix] = next(
            p for p in candidates if not any(_intersect(p, span) for span in taken)
        )
        matrix.offset = spans[matrix].start
    return max(span.stop for span in spans.values())


def _intersect(a: range, b: range) -> bool:
    return a.start < b.stop and b.start < a.stop
