"""A trained network as an engine, which is the reference for every exported file."""

import numpy as np
import torch
from numpy.typing import NDArray

from cstool.train.models.network import DeployedNetwork, Network


class TorchEngine:
    def __init__(self, network: Network) -> None:
        self._deployed = DeployedNetwork(network)
        self.input_shape: tuple[int, ...] = (1, network.spec.window, len(network.spec.channels))
        self.name = f"PyTorch {torch.__version__}"

    def run(self, batch: NDArray[np.float32]) -> dict[str, NDArray[np.float32]]:
        threads = torch.get_num_threads()
        torch.set_num_threads(1)
        try:
            with torch.inference_mode():
                outputs = self._deployed(torch.tensor(batch))
        finally:
            torch.set_num_threads(threads)
        return {name: output.numpy() for name, output in outputs.items()}
