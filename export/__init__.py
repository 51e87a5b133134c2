"""A run to a verified bundle, with one module for each format.

Public: `export`, `Budget`, `ExportResult`, `Outcome` and `personalize`.
"""

from cstool.export.budgets import Budget
from cstool.export.exporting import ExportResult, Outcome, export
from cstool.export.personalizing import personalize

__all__ = ["Budget", "ExportResult", "Outcome", "export", "personalize"]
