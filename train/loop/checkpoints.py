"""Saves training as it goes, so that repeating an interrupted call gives the same weights.

A method's control flow is not saved but run again: each stage finds its own state here and skips
ahead.
"""

import logging
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import torch
from safetensors import SafetensorError
from safetensors.torch import load, save
from torch import Generator, Tensor, nn

from cstool.errors import CstoolError
from cstool.system.atomic import atomic_file
from cstool.system.cache import cache_folder, evict
from cstool.train.data.windowset import WindowSet
from cstool.train.loop.digest import compute_digest

log = logging.getLogger(__name__)

INTERVAL_S = 10.0

_KEPT_BYTES = 2 * 2**30  # Checkpoints of abandoned trainings are evicted beyond this.


class Checkpoints:
    """The saved state of every stage of one training. Without a path, nothing is saved."""

    def __init__(self, path: Path | None = None) -> None:
        self._path, self._stages, self._saved_at = path, 0, time.monotonic()
        self._tensors: dict[str, Tensor] = {}
        if path is not None:
            with suppress(OSError, SafetensorError):  # Missing or damaged: start from nothing.
                self._tensors = load(path.read_bytes())
                log.info("Resuming the training that was interrupted, from %s.", path)

    @classmethod
    def for_training(cls, windows: WindowSet, settings: object) -> "Checkpoints":
        try:
            folder = cache_folder("checkpoints")
        except CstoolError as error:
            log.warning("%s Training cannot be resumed if it is interrupted.", error.cause)
            return cls()
        evict(folder, _KEPT_BYTES)
        return cls(folder / f"{compute_digest(windows, settings).hexdigest()[:24]}.safetensors")

    def next_prefix(self) -> str:
        self._stages += 1
        return f"{self._stages}/"

    @property
    def active(self) -> bool:
        return self._path is not None

    @property
    def due(self) -> bool:
        return time.monotonic() - self._saved_at >= INTERVAL_S

    def get(self, prefix: str) -> dict[str, Tensor]:
        return {k.removeprefix(prefix): v for k, v in self._tensors.items() if k.startswith(prefix)}

    def put(self, prefix: str, tensors: Mapping[str, Tensor]) -> None:
        self._tensors = {k: v for k, v in self._tensors.items() if not k.startswith(prefix)}
        self._tensors |= {
            prefix + k: v.detach().cpu().clone().contiguous() for k, v in tensors.items()
        }
        if self._path is not None and self.due:
            try:
                with atomic_file(self._path) as draft:
                    draft.write_bytes(save(self._tensors))
            except CstoolError as error:
                log.warning("%s Training goes on without checkpoints.", error.cause)
                self._path = None
            self._saved_at = time.monotonic()

    def discard(self) -> None:
        if self._path is not None:
            self._path.unlink(missing_ok=True)


class Stage:
    """Saves and restores one call of the optimisation loop."""

    def __init__(
        self, store: Checkpoints, parts: nn.Module, optimiser: torch.optim.Optimizer, rng: Generator
    ) -> None:
        self._store, self._parts, self._optimiser = store, parts, optimiser
        self._prefix = store.next_prefix()
        self._generators = {"own": rng, "global": torch.default_generator}

    def resume(self) -> int:
        """Restore what was saved, and return how many steps it had taken."""
        if not (saved := self._store.get(self._prefix)):
            return 0
        self._parts.load_state_dict(self._store.get(f"{self._prefix}parts/"))
        state: dict[int, dict[str, Tensor]] = {}
        for name, value in self._store.get(f"{self._prefix}optimiser/").items():
            number, key = name.split("/")
            state.setdefault(int(number), {})[key] = value.clone()
        self._optimiser.load_state_dict(self._optimiser.state_dict() | {"state": state})
        for name, generator in self._generators.items():
            generator.set_state(saved[name])
        return int(saved["steps"])

    def save_if_due(self, steps: int, *, last: bool) -> None:
        if not (self._store.active and (last or self._store.due)):
            return
        tensors = {"steps": torch.tensor(steps)}
        tensors |= {name: generator.get_state() for name, generator in self._generators.items()}
        tensors |= {f"parts/{name}": value for name, value in self._parts.state_dict().items()}
        for number, own in () if last else self._optimiser.state_dict()["state"].items():
            tensors |= {f"optimiser/{number}/{key}": value for key, value in own.items()}
        self._store.put(self._prefix, tensors)
