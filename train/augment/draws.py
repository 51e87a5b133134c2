"""Random numbers drawn on the CPU, so that a seed gives the same ones on every device."""

import torch
from torch import Generator, Tensor


def uniform(limit: float, shape: tuple[int, ...], rng: Generator, like: Tensor) -> Tensor:
    """Draw uniformly from -limit to limit, with the device and type of `like`."""
    return ((2 * torch.rand(shape, generator=rng) - 1) * limit).to(like)


def normal(spread: float, shape: tuple[int, ...], rng: Generator, like: Tensor) -> Tensor:
    return (torch.randn(shape, generator=rng) * spread).to(like)
