"""Exports a run as a bundle of verified model files, with one module for each format.

Public: `export`, `Budget`, `ExportResult`, `Outcome` and `personalize`.
"""

from cstool.export.exporting import ExportResult, Outcome, export
from cstool.export.personalizing import personalize
from cstool.export.verification.budgets import Budget

__all__ = ["Budget", "ExportResult", "Outcome", "export", "personalize"]
