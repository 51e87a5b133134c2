"""Runs a user's file on generated windows to learn what it gives, and rewrites it to match."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cstool.errors import CstoolError
from cstool.export.importing.graph import Runner, read_graph
from cstool.export.importing.interface import (
    Description,
    InputMapping,
    OutputMapping,
    are_logits,
    choose_scores,
    map_input,
)
from cstool.export.verification.golden import generate_windows
from cstool.runtime.engines import load_engine
from cstool.train.evaluation.scoring import collect_outputs

_PROBES = 32
_MAX_EMBEDDING = 4096  # A wider one would make the card and the golden file many megabytes.


@dataclass(frozen=True, kw_only=True, eq=False)
class Adaptation:
    """How a user's file was rewritten."""

    inputs: InputMapping
    outputs: OutputMapping
    changes: tuple[str, ...]
    """What the rewritten file does besides running the original's layers, for the card."""

    @property
    def has_embedding(self) -> bool:
        return self.outputs.embedding != self.outputs.scores

    def load_original(self, source: Path) -> Runner:
        """Return the interface for a batch of windows, computed from the original with NumPy."""
        inputs, outputs, graph = self.inputs, self.outputs, read_graph(source)
        # The scores come from the untouched file, as a further output can change its kernels.
        plain, opened = graph.load(inputs.shape), graph.load(inputs.shape, outputs.embedding)

        def predict(windows: NDArray[np.float32]) -> dict[str, NDArray[np.float32]]:
            given = list(map(inputs.apply, windows))
            scores = np.array([plain(one)[outputs.scores] for one in given])
            _check_finite(scores, source)
            if outputs.logits:
                scores = np.exp(scores - scores.max(axis=1, keepdims=True))
                scores /= scores.sum(axis=1, keepdims=True)
            embedding = np.array([opened(one)[outputs.embedding] for one in given])
            _check_finite(embedding, source)
            return {"probabilities": scores, "embedding": embedding}

        return predict


def _check_finite(values: NDArray[np.float32], source: Path) -> None:
    if not np.isfinite(values).all():
        raise CstoolError(
            f"{source} gives NaN or infinity for some input, such as at rest or at full scale.",
            "Add a small constant wherever the model divides or takes a logarithm.",
        )


def adapt(source: Path, given: Description, target: Path) -> Adaptation:
    """Write `source` with the bundle's model interface to `target`, and check that it runs."""
    graph = read_graph(source)
    inputs = map_input(graph.input_shape, given, str(source))
    windows = generate_windows(inputs.spec, _PROBES)
    probes, run = list(map(inputs.apply, windows)), graph.load(inputs.shape)
    samples = collect_outputs(run, probes, list(run(probes[0])))
    scores = choose_scores(samples, given, str(source))
    _check_finite(samples[scores], source)
    if not np.allclose(run(probes[0])[scores], samples[scores][0], atol=1e-6):
        raise CstoolError(
            f"{source} gives different results for the same window.",
            "Export it in evaluation mode, without dropout or state.",
        )
    named = (name for name in samples if name != scores and "embed" in name.lower())
    embedding = next(named, None) or graph.find_embedding(scores) or scores
    size = graph.load(inputs.shape, embedding)(probes[0])[embedding].size
    if size > _MAX_EMBEDDING:
        embedding, size = scores, len(given.labels)
    outputs = OutputMapping(
        scores=scores,
        classes=len(given.labels),
        logits=given.logits or are_logits(samples[scores], str(source)),
        embedding=embedding,
        embedding_size=size,
    )
    target.write_bytes(graph.rewrite(inputs, outputs))
    load_engine(target.suffix[1:], target).run(windows[:1])
    changes = {
        "fixed the input's shape to one window": None in graph.input_shape,
        "reordered the channels": inputs.reorders,
        "scaled the input": inputs.scales,
        "put the channels first": inputs.transposed,
        f"converted the input to {graph.input_type}": graph.input_type != "float32",
        "added a softmax": outputs.logits,
        "took the embedding from before the last linear layer": embedding not in samples,
        "used the class scores as the embedding": embedding == scores,
    }
    return Adaptation(
        inputs=inputs,
        outputs=outputs,
        changes=tuple(text for text, made in changes.items() if made),
    )
