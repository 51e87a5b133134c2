"""Generates the steps that are computed one row at a time, with every column written out.

Features that mix channels, such as dot products, share most of their intermediate values. Keeping
those in local variables computes each once, and takes no room in the arena.
"""

from cstool.export.formats.c.code import format_function, format_load
from cstool.export.formats.c.literals import format_float
from cstool.export.formats.c.program import AveragePool, Expression, Store


class RowEmitter:
    """Generates the function of one `AveragePool` or `Store`, with `r` as the source's row."""

    def __init__(self, step: AveragePool | Store, name: str) -> None:
        self._step, self._name = step, name
        self._variables: dict[str, str] = {}
        self._values: dict[tuple[Expression, int], str] = {}

    def emit(self) -> str:
        step = self._step
        values = [self._emit_value(step.source, column) for column in range(step.source.columns)]
        body = [f"const float {name} = {code};" for code, name in self._variables.items()]
        if isinstance(step, Store):
            lines = self._emit_store(step, body, values)
        else:
            lines = self._emit_average(step, body, values)
        return format_function(self._name, step, lines)

    def _emit_store(self, step: Store, body: list[str], values: list[str]) -> list[str]:
        """Collect a row first, so that one loop quantises all its columns."""
        value = "row[c]"
        if step.result.quantisation:
            scale, zero = step.result.quantisation
            factor, low, high = map(format_float, (1 / scale, -zero, 255 - zero))
            value = f"cs_quantise(cs_clamp({value} * {factor}, {low}, {high}), {zero})"
        return [
            "CS_ROLLED for (int r = 0; r < rows; r++) {",
            *(f"    {line}" for line in body),
            f"    const float row[{len(values)}] = {{{', '.join(values)}}};",
            f"    for (int c = 0; c < {len(values)}; c++)",
            f"        out[r * {step.result.pitch} + {step.first_column} + c] = {value};",
            "}",
        ]

    def _emit_average(self, step: AveragePool, body: list[str], values: list[str]) -> list[str]:
        columns, share = range(len(values)), format_float(1 / step.kernel)
        return [
            "CS_ROLLED for (int p = 0; p < rows; p++) {",
            f"    float {', '.join(f'sum{c} = 0.0f' for c in columns)};",
            f"    for (int k = 0, r = p * {step.stride}; k < {step.kernel}; k++, r++) {{",
            *(f"        {line}" for line in body),
            *(f"        sum{c} += {values[c]};" for c in columns),
            "    }",
            *(f"    out[p * {step.result.pitch} + {c}] = sum{c} * {share};" for c in columns),
            "}",
        ]

    def _emit_value(self, expression: Expression, column: int) -> str:
        """Return the variable or literal that holds one column. A single column is broadcast."""
        key = (expression, column if expression.columns > 1 else 0)
        if key not in self._values:
            self._values[key] = self._define_value(*key)
        return self._values[key]

    def _define_value(self, expression: Expression, column: int) -> str:
        if expression.column_sources:
            return self._emit_value(*expression.column_sources[column])
        if expression.constant is not None:
            return format_float(expression.constant[column])
        if matrix := expression.matrix:
            row = f"r * {matrix.pitch} + " * (expression.rows > 1)
            index = f"{row}{expression.first_row * matrix.pitch + column}"
            code = format_load(self._step, matrix, index)
        else:
            operands = (self._emit_value(operand, column) for operand in expression.operands)
            code = expression.pattern.format(*operands)
        return self._variables.setdefault(code, f"v{len(self._variables)}")
