"""Resolves a request into export targets, which are pairs of a format and a precision."""

import logging
from collections.abc import Sequence
from typing import TYPE_CHECKING

from cstool.errors import CstoolError, choose, join_names
from cstool.export.formats import FORMATS, PRECISIONS
from cstool.train import Run

if TYPE_CHECKING:
    from cstool.train.models.network import Network

log = logging.getLogger(__name__)

PrecisionsByFormat = dict[str, tuple[str, ...]]


def resolve_targets(formats: Sequence[str], precisions: Sequence[str] | None) -> PrecisionsByFormat:
    """Return the requested pairs that exist. Every named format and precision must be in one."""
    everything = "all" in _to_list(formats)
    names = list(FORMATS) if everything else _validate_names(formats, list(FORMATS), "format")
    if not precisions:
        return {name: FORMATS[name].defaults for name in names}
    wanted = _validate_names(precisions, PRECISIONS, "precision")
    targets = {name: tuple(p for p in wanted if p in FORMATS[name].precisions) for name in names}
    lacking = [(name, wanted[0]) for name, own in targets.items() if not own and not everything]
    lacking += [(names[0], p) for p in wanted if not any(p in own for own in targets.values())]
    if lacking:
        name, precision = lacking[0]
        raise CstoolError(
            f"There is no {precision} for {name}: its engines compute in fp32 or int8 on a CPU.",
            f"Use --precision {join_names(FORMATS[name].precisions)}.",
        )
    return {name: own for name, own in targets.items() if own}


def keep_supported_targets(
    run: Run, targets: PrecisionsByFormat, formats: Sequence[str]
) -> PrecisionsByFormat:
    """Drop the formats that lack one of the run's layers, or raise if one was named explicitly."""
    from cstool.train.models.graph.network import Graph

    network = run.network()
    layers = [m for m in network.modules() if not any(m.children()) and m is not network.heads]
    layers = [m for m in layers if not isinstance(m, Graph)]  # A graph may hold only functions.
    kinds, kept = dict.fromkeys(type(layer).__name__ for layer in layers), {}
    for format, precisions in targets.items():
        known = FORMATS[format].layers
        lacking = [] if known is None else [kind for kind in kinds if kind not in known]
        if known is not None and run.training.multi_label:
            lacking.append("Sigmoid")
        cause = (
            f"{run.training.model} has layers that the {format} format lacks: "
            f"{join_names(lacking)}."
        )
        if known is not None and not lacking and run.record.architecture is not None:
            lacking = _find_c_obstacles(network)
            cause = f"{run.training.model} cannot be exported to {format}: {join_names(lacking)}."
        if not lacking:
            kept[format] = precisions
        elif format in _to_list(formats):
            own = run.record.architecture is not None
            other = "change the network" if own else "train without --model and --method"
            browser = " (ONNX Runtime Web runs onnx files)" * (format == "web")
            raise CstoolError(cause, f"Choose another format{browser}, or {other}.")
        else:
            log.info("%s Leaving that format out.", cause)
    return kept


def _find_c_obstacles(network: "Network") -> list[str]:
    """Trace a user's network for C, because the names of its layers do not tell enough."""
    from cstool.export.formats.c.tracing import trace
    from cstool.export.graph.rewriting import prepare_for_export
    from cstool.export.quantisation.plan import Plan

    deployed = prepare_for_export(network)
    try:
        trace(Plan(network=deployed, calibration=deployed.example().numpy()))
    except ValueError as error:
        return [str(error)]
    return []


def _to_list(names: Sequence[str]) -> Sequence[str]:
    return [names] if isinstance(names, str) else names or [""]


def _validate_names(names: Sequence[str], known: Sequence[str], kind: str) -> list[str]:
    return list(dict.fromkeys(choose({k: k for k in known}, n, kind) for n in _to_list(names)))
