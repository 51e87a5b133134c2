"""TFLite, converted by litert-torch and quantised by ai-edge-quantizer."""

from cstool.export.formats.tflite.flatbuffer import write

__all__ = ["write"]
