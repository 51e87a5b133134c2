"""The parts of training and scoring an event detector that need no PyTorch.

They find the events in recordings, generate and sample training sequences, and match detections.
"""
