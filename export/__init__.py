"""A run to a verified bundle, with one module for each format.

Public: `export`, `Budget`, `ExportResult` and `Outcome`.
"""

from cstool.export.budgets import Budget
from cstool.export.exporting import ExportResult, Outcome, export

__all__ = ["Budget", "ExportResult", "Outcome", "export"]
