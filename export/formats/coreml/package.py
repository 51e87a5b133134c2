"""Writes the `.mlpackage`."""

import shutil
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import coremltools as ct
import numpy as np
import torch
from coremltools.converters.mil import Builder as mb
from coremltools.converters.mil import register_torch_op
from coremltools.converters.mil.frontend.torch.ops import _get_inputs
from coremltools.optimize import coreml as compression

from cstool.export.formats import Contents, ExportTarget
from cstool.export.formats.coreml.simulator import load_program, walk_operations
from cstool.export.graph.recurrence import count_states, rewrite_as_loops
from cstool.export.quantisation.plan import Plan
from cstool.runtime.model import INPUT
from cstool.train.models.network import DeployedNetwork

LABEL = "label"
"""The classifier's output. Core ML adds `label_probs`, the probabilities by label."""

_DEPLOYMENT_TARGET = ct.target.iOS16  # The first with compressed weights in an ML Program.
_WEIGHTED = ("conv", "linear")
_EXACT_IN_FP16 = ("relu", "prelu", "max_pool", "transpose", "reshape")


def _step_cell(states: Sequence[Any], projected: Any, recurrent: Any) -> tuple[Any, ...]:
    """Do what `recurrence.step_cell` does in MIL operations, which have no Python operators."""
    if len(states) == 1:
        own, recurrent = (
            mb.split(x=gates, num_splits=3, axis=1) for gates in (projected, recurrent)
        )
        reset, update = (mb.sigmoid(x=mb.add(x=own[k], y=recurrent[k])) for k in (0, 1))
        candidate = mb.tanh(x=mb.add(x=own[2], y=mb.mul(x=reset, y=recurrent[2])))
        return (mb.add(x=candidate, y=mb.mul(x=update, y=mb.sub(x=states[0], y=candidate))),)
    input_gate, forget_gate, candidate, output_gate = mb.split(
        x=mb.add(x=projected, y=recurrent), num_splits=4, axis=1
    )
    cell = mb.add(
        x=mb.mul(x=mb.sigmoid(x=forget_gate), y=states[1]),
        y=mb.mul(x=mb.sigmoid(x=input_gate), y=mb.tanh(x=candidate)),
    )
    return mb.mul(x=mb.sigmoid(x=output_gate), y=mb.tanh(x=cell)), cell


@register_torch_op(torch_alias=["cstool::gate_scan"])  # type: ignore[untyped-decorator]
def gate_scan(context: Any, node: Any) -> None:
    """Lower the scan operator to a while loop.

    coremltools 9 takes no GRU from `torch.export`, and Core ML's own GRU has other equations.
    """
    projected, weight, bias = _get_inputs(context, node)
    steps, units = projected.shape[0], weight.shape[1]

    def step(index: Any, outputs: Any, *before: Any) -> tuple[Any, ...]:
        own = mb.gather(x=projected, indices=index, axis=0)
        states = _step_cell(before, own, mb.linear(x=before[0], weight=weight, bias=bias))
        at = mb.expand_dims(x=index, axes=[0])
        outputs = mb.scatter(data=outputs, indices=at, updates=states[0], axis=0, mode="update")
        return mb.add(x=index, y=1), outputs, *states

    zeros = np.zeros((steps, units), np.float32)
    _, outputs, *_ = mb.while_loop(
        _cond=lambda index, *_: mb.less(x=index, y=steps),
        _body=step,
        loop_vars=tuple(mb.const(val=v) for v in (0, zeros, *[zeros[:1]] * count_states(weight))),
    )
    context.add(mb.expand_dims(x=outputs, axes=[1], name=node.name))


def write(plan: Plan, target: ExportTarget) -> Contents:
    labels, spec = target.run.labels, target.run.record.spec
    model = _convert(plan.network, target.precision != "fp32")
    if plan.int8_layers:
        linear = compression.OpLinearQuantizerConfig(mode="linear_symmetric", weight_threshold=0)
        main = load_program(model).functions["main"]
        weights = [op.weight for op in main.operations if op.op_type in _WEIGHTED]
        chosen = {weight.op.name: linear for weight in weights if plan.quantises(weight.val)}
        config = compression.OptimizationConfig(op_name_configs=chosen)
        model = compression.linear_quantize_weights(model, config)
    model = _make_classifier(model, labels)
    model.short_description = f"Recognises {len(labels)} classes in windows of {spec}."
    columns = ", ".join(f"{c} ({unit})" for c, unit in zip(spec.channels, spec.units, strict=True))
    model.input_description[INPUT] = f"{spec.window} samples at {spec.rate_hz:g} Hz of {columns}"
    for name, text in {
        LABEL: "The likeliest class",
        f"{LABEL}_probs": "The probability of each class, by label",
        "probabilities": "The probability of each class, in the order of the labels",
        "embedding": "What the last layer is given",
        **{
            head.name: f"The probability of each of: {', '.join(head.labels)}"
            for head in plan.network.network.head_labels
        },
    }.items():
        model.output_description[name] = text
    model.version = target.run.training.run_id
    shutil.rmtree(target.path, ignore_errors=True)
    model.save(str(target.path))
    saved = ct.models.MLModel(str(target.path), skip_model_load=True)
    operations = list(walk_operations(load_program(saved).functions["main"]))
    weights = [op.weight for op in operations if op.op_type in _WEIGHTED]
    int8 = [weight for weight in weights if weight.op.op_type == "constexpr_affine_dequantize"]
    return Contents(
        int8_share=sum(np.prod(w.shape) for w in int8) / sum(np.prod(w.shape) for w in weights),
        format_versions={"specification": saved.get_spec().specificationVersion},
        operators=dict.fromkeys(sorted({op.op_type for op in operations} - {"const"})),
    )


@lru_cache(maxsize=1)
def _convert(network: DeployedNetwork, half: bool) -> Any:
    exported = torch.export.export(rewrite_as_loops(network), (network.example(),))
    precision = ct.transform.FP16ComputePrecision(_is_safe_in_fp16)
    return ct.convert(
        exported.run_decompositions({}),
        outputs=[ct.TensorType(name=name, dtype=np.float32) for name in network.outputs],
        minimum_deployment_target=_DEPLOYMENT_TARGET,
        compute_precision=precision if half else ct.precision.FLOAT32,
        skip_model_load=True,
    )


def _make_classifier(model: Any, labels: tuple[str, ...]) -> Any:
    """Add the classifier outputs. This comes last: coremltools 9 cannot compress a classifier.

    Reading the program back also drops the converter's metadata, which has this computer's paths.
    """
    program = load_program(model)
    main = program.functions["main"]
    with main:  # The classifier consumes the output that it is given, so it gets a copy.
        copied = mb.identity(x=main.outputs[0], name="classified")
    main.set_outputs([*main.outputs, copied])
    return ct.convert(
        program,
        classifier_config=ct.ClassifierConfig(list(labels), LABEL, copied.name),
        minimum_deployment_target=_DEPLOYMENT_TARGET,
        pass_pipeline=ct.PassPipeline.EMPTY,
        compute_precision=ct.precision.FLOAT32,
        skip_model_load=True,
    )


def _is_safe_in_fp16(operation: Any) -> bool:
    """Allow fp16 only for layers with weights, and for operations that just pass their values on.

    fp16 spans 6·10⁻⁵ to 65504. Raw EMG in volts lies below that, and sums, variances and attention
    scores can lie above it, so scaling, features, normalisation and loops stay in fp32.
    """
    if operation.enclosing_block.outer_op is not None:
        return False
    if operation.op_type in _EXACT_IN_FP16:
        source = operation.x.op
        source = source.x.op if source is not None and source.op_type == "cast" else source
        return source is not None and _is_safe_in_fp16(source)
    return operation.op_type in _WEIGHTED
