"""Plans which rows are computed, which are reused by the next window, and where each is stored."""

from cstool.export.formats.c.program import Layer, Matrix, Program, Step, Store

_ALIGNMENT = 64
_MIN_WINOGRAD_ROWS = 8  # With fewer rows, loading the larger weights costs more than is saved.
_OVERREAD = 16  # Kernels load whole vectors, and multiply what lies past a row by zero.


def plan_memory(program: Program, hop: int) -> int:
    """Optimise the program in place, assign its offsets, and return the arena's size in bytes.

    The size includes room for alignment, so the arena may start at any address.
    """
    _drop_unread_rows(program)
    program.reused = _find_reusable_steps(program, hop)
    _select_winograd_layers(program)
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


def _find_reusable_steps(program: Program, hop: int) -> dict[Step, int]:
    """Find the leading steps whose output only shifts by whole rows from one hop to the next.

    They end with a layer. Each is returned with its shift in rows.
    """
    shifts: dict[Step, int] = {}
    reused, current, shift = {}, program.window, hop
    for step in program.steps:
        readers = [other for other in program.steps if current in other.inputs()]
        if readers != [step] or step.inputs() != [current] or not isinstance(step, Layer | Store):
            break
        shift, rest = divmod(shift, step.stride if isinstance(step, Layer) else 1)
        if rest or shift >= step.result.rows:
            break
        shifts[step], current = shift, step.result
        if isinstance(step, Layer):
            reused = dict(shifts)
    return reused


def _select_winograd_layers(program: Program) -> None:
    """Use Winograd convolution (see `kernels/winograd.h`) for the float layers that it suits.

    Layers with reused rows are left out, because their rounding would then depend on the reuse.
    """
    for step in () if program.bit_exact else program.steps:
        if not isinstance(step, Layer) or step in program.reused:
            continue
        if (len(step.weights), step.stride) == (5, 2) and step.result.rows >= _MIN_WINOGRAD_ROWS:
            tiles, width = (step.result.rows + 1) // 2, 7 * step.inputs()[0].pitch
            step.winograd = (
                Matrix(rows=tiles, columns=width, pitch=width),
                Matrix(rows=4 * tiles, columns=step.result.pitch, pitch=step.result.pitch),
            )


def _allocate(program: Program) -> int:
    """Assign arena offsets greedily by size, and return the bytes used.

    Each matrix, the largest first, gets the lowest offset that is free throughout its lifetime.
    """
    lifetimes: dict[Matrix, range] = {}
    for index, step in enumerate(program.steps):
        scratch = step.winograd or () if isinstance(step, Layer) else ()
        for matrix in (*step.inputs(), *scratch, step.result):
            lifetimes[matrix] = range(
                lifetimes[matrix].start if matrix in lifetimes else index, index + 1
            )
    del lifetimes[program.window]
    for output in (program.probabilities, program.embedding):
        lifetimes[output] = range(lifetimes[output].start, len(program.steps))
    for step in list(program.reused)[-1:]:
        lifetimes[step.result] = range(len(program.steps))
    spans: dict[Matrix, range] = {}
    for matrix in sorted(lifetimes, key=lambda m: -m.rows * m.row_bytes):
        size = -(-matrix.rows * matrix.row_bytes // _ALIGNMENT) * _ALIGNMENT
        taken = [
            span for other, span in spans.items() if _overlap(lifetimes[other], lifetimes[matrix])
        ]
        candidates = (range(start, start + size) for start in sorted({0, *(s.stop for s in taken)}))
        spans[matrix] = next(p for p in candidates if not any(_overlap(p, span) for span in taken))
        matrix.offset = spans[matrix].start
    return max(span.stop for span in spans.values())


def _overlap(a: range, b: range) -> bool:
    return a.start < b.stop and b.start < a.stop
