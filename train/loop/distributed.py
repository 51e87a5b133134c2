"""Data-parallel pretraining under `torchrun`. In a single process, all of this does nothing."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

import torch
from torch import Tensor, distributed, nn

from cstool.errors import CstoolError


def world_size() -> int:
    return distributed.get_world_size() if distributed.is_initialized() else 1


def rank() -> int:
    return distributed.get_rank() if distributed.is_initialized() else 0


@contextmanager
def join_process_group(device: torch.device) -> Iterator[None]:
    """Within the block, this process is one of the group that `torchrun` started, if it did."""
    if int(os.environ.get("WORLD_SIZE") or 1) == 1 or distributed.is_initialized():
        yield
        return
    if device.type == "cuda":
        torch.cuda.set_device(int(os.environ.get("LOCAL_RANK", 0)))
    try:
        distributed.init_process_group("nccl" if device.type == "cuda" else "gloo")
    except (RuntimeError, ValueError) as error:
        raise CstoolError(
            f"Cannot join the other processes: {' '.join(str(error).split())}",
            "Start them with torchrun, or unset WORLD_SIZE.",
        ) from error
    try:
        yield
    finally:
        distributed.destroy_process_group()


def wrap_in_ddp(module: nn.Module) -> nn.Module:
    """Wrap the module so that its gradients are averaged over the ranks."""
    if world_size() == 1:
        return module
    return nn.parallel.DistributedDataParallel(module, find_unused_parameters=True)


def all_gather(values: Tensor) -> Tensor:
    """Concatenate every rank's rows, in the order of the ranks."""
    if world_size() == 1:
        return values
    parts = [torch.empty_like(values) for _ in range(world_size())]
    distributed.all_gather(parts, values.contiguous())
    return torch.cat(parts)
