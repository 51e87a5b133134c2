"""Recurrent layers as one loop over one small step.

Converters otherwise write every step out: 200 steps become thousands of operators, which take
minutes to convert and outweigh the weights.
"""

import copy
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn

from cstool.train.models.network import Deployed

Scan = Callable[[Tensor, Tensor, Tensor], Tensor]
"""(steps, 1, 3 × units) inputs to the gates, with the state's (3 × units, units) weight and its
bias, to the (steps, 1, units) states. It starts from a state of zeros."""


def gru_step(state: Any, driven: Any, recurrent: Any, sigmoid: Any, tanh: Any) -> Any:
    """The next (1, units) state, on the arrays of PyTorch or of JAX.

    driven, recurrent: (1, 3 × units), what the input and the state add to each gate.
    """
    units = state.shape[1]
    gates = sigmoid(driven[:, : 2 * units] + recurrent[:, : 2 * units])
    candidate = tanh(driven[:, 2 * units :] + gates[:, :units] * recurrent[:, 2 * units :])
    return candidate + gates[:, units:] * (state - candidate)


def scan_in_python(driven: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
    state, states = driven.new_zeros(1, weight.shape[1]), []
    for step in driven:
        state = gru_step(state, step, state @ weight.T + bias, torch.sigmoid, torch.tanh)
        states.append(state)
    return torch.stack(states)


# To a converter this is one operator, which each format lowers to a loop of its own kind.
scan_operator = torch.library.custom_op("cstool::gru_scan", scan_in_python, mutates_args=())
scan_operator.register_fake(
    lambda driven, weight, bias: driven.new_empty(len(driven), 1, weight.shape[1])
)


class LoopedGru(nn.Module):
    """A bidirectional GRU at batch 1, as a single one of twice the width.

    The backward half reads the reversed sequence, and a block-diagonal weight keeps the halves
    apart. The inputs' share of the gates needs no state, so it is computed ahead of the loop.
    """

    weight: Tensor
    bias: Tensor
    input_weight: Tensor
    input_bias: Tensor

    def __init__(self, gru: nn.GRU, scan: Scan) -> None:
        super().__init__()
        if not (gru.bidirectional and gru.batch_first and gru.bias and gru.num_layers == 1):
            raise ValueError("only a bidirectional GRU of one layer can be rewritten as a loop")
        self._scan, self._units = scan, gru.hidden_size
        for name, part, join in (
            ("weight", "weight_hh_l0", torch.block_diag),
            ("input_weight", "weight_ih_l0", torch.block_diag),
            ("bias", "bias_hh_l0", lambda *halves: torch.cat(halves)),
            ("input_bias", "bias_ih_l0", lambda *halves: torch.cat(halves)),
        ):
            forward, backward = (getattr(gru, part + end).chunk(3) for end in ("", "_reverse"))
            gates = [join(*halves) for halves in zip(forward, backward, strict=True)]
            self.register_buffer(name, torch.cat(gates).detach())

    def forward(self, sequence: Tensor) -> tuple[Tensor, None]:
        """(1, steps, width) to (1, steps, 2 × units), and no last state."""
        both_ways = torch.cat([sequence[0], sequence[0].flip(0)], dim=1)
        driven = nn.functional.linear(both_ways, self.input_weight, self.input_bias)
        states = self._scan(driven.unsqueeze(1), self.weight, self.bias).squeeze(1)
        forward, backward = states[:, : self._units], states[:, self._units :]
        return torch.cat([forward, backward.flip(0)], dim=1).unsqueeze(0), None


def is_recurrent(network: nn.Module) -> bool:
    return any(isinstance(module, nn.RNNBase) for module in network.modules())


def with_loops(network: Deployed, scan: Scan = scan_operator) -> Deployed:
    """A copy with a loop for each recurrent layer."""
    network = copy.deepcopy(network)
    for name, module in list(network.named_modules()):
        if isinstance(module, nn.GRU):
            network.set_submodule(name, LoopedGru(module, scan))
    return network
