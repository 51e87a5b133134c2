"""Temperature scaling (Guo et al., 2017), which makes a network's confidence match its accuracy."""

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax

from cstool.train.models.network import Network

_TEMPERATURES = (0.5, 5.0)


def fit_temperature(logits: NDArray[np.float64], labels: NDArray[np.int64]) -> float:
    """Return the temperature that minimises the negative log-likelihood of the labels."""

    def negative_log_likelihood(temperature: float) -> float:
        return -float(
            log_softmax(logits / temperature, axis=1)[np.arange(len(labels)), labels].mean()
        )

    return round(
        float(minimize_scalar(negative_log_likelihood, bounds=_TEMPERATURES, method="bounded").x), 3
    )


@torch.no_grad()
def apply_temperature(network: Network, temperature: float) -> None:
    """Fold the temperature into the last layer, so that every exported file has it."""
    network.head.weight.div_(temperature)
    network.head.bias.div_(temperature)
