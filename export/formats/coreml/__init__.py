"""Core ML: an ML Program that is also a classifier, and a simulator for other systems."""

from cstool.export.formats.coreml.package import write
from cstool.export.formats.coreml.simulator import Simulator

__all__ = ["Simulator", "write"]
