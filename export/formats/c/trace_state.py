"""The values of a graph that is being traced, and the steps that have been recorded for it."""

from dataclasses import dataclass

from torch import fx

from cstool.export.formats.c.program import Expression, Matrix, Step, Store

Quantisation = tuple[float, int] | None


@dataclass(frozen=True)
class Value:
    """A tensor of the graph. Apart from time and channel, all its axes have size 1."""

    expression: Expression
    axes: str
    """One letter for each axis: `t` for time, `c` for channel, or `-` for neither."""


class StepRecorder:
    """The base of the tracer, which collects its steps."""

    def __init__(self) -> None:
        self._steps: list[Step] = []
        self._values: dict[fx.Node, Value] = {}
        self._stored: dict[tuple[Expression, Quantisation], Matrix] = {}

    def _materialise(self, expression: Expression, quantisation: Quantisation = None) -> Matrix:
        """Return a matrix with the expression's values, adding a `Store` step if none exists."""
        matrix = expression.matrix
        whole = matrix and not expression.first_row and expression.rows == matrix.rows
        if matrix and whole and matrix.quantisation == quantisation:
            return matrix
        if (key := (expression, quantisation)) not in self._stored:
            self._stored[key] = make_matrix(expression.rows, expression.columns, quantisation)
            self._steps.append(Store(source=expression, result=self._stored[key]))
        return self._stored[key]

    def _store(self, expression: Expression, quantisation: Quantisation = None) -> Expression:
        return Expression.from_matrix(self._materialise(expression, quantisation))

    def _in_memory(self, expression: Expression) -> Expression:
        """Return the expression as rows of a matrix."""
        return expression if expression.matrix else self._store(expression)

    def _record(self, step: Step) -> Expression:
        self._steps.append(step)
        return Expression.from_matrix(step.result)


def get_operator_name(node: fx.Node) -> str:
    return getattr(node.target, "__name__", str(node.target)).partition(".")[0]


def make_unsupported_error(node: fx.Node, how: str = "") -> ValueError:
    return ValueError(f"the C engine has no {get_operator_name(node)}{how}")


def make_matrix(rows: int, columns: int, quantisation: Quantisation = None) -> Matrix:
    return Matrix(rows=rows, columns=columns, pitch=columns, quantisation=quantisation)
