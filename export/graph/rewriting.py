"""Rewrites a network into an equivalent one, in layers that the converters handle well."""

import copy
import itertools

import torch
from torch import nn
from torch.nn.utils.fusion import fuse_conv_bn_eval, fuse_linear_bn_eval

from cstool.train.models.network import DeployedNetwork, Network

WeightedLayer = nn.Conv2d | nn.Linear


def prepare_for_export(network: Network) -> DeployedNetwork:
    """Return a copy in which each batch normalisation is folded into the layer before it."""
    deployed = DeployedNetwork(copy.deepcopy(network))
    for chain in find_sequentials(deployed):
        for index, (layer, norm) in enumerate(itertools.pairwise(list(chain))):
            if isinstance(layer, nn.Conv2d) and isinstance(norm, nn.BatchNorm2d):
                chain[index] = fuse_conv_bn_eval(layer, norm)
            elif isinstance(layer, nn.Linear) and isinstance(norm, nn.BatchNorm1d):
                chain[index] = fuse_linear_bn_eval(layer, norm)
            else:
                continue
            chain[index + 1] = nn.Identity()
    for module in deployed.modules():
        if isinstance(module, nn.ReLU):
            module.inplace = False
        elif isinstance(module, nn.BatchNorm2d) and not module.affine:
            # ExecuTorch 1.5 names its constants after the weight, and mixes up those without one.
            module.weight = nn.Parameter(torch.ones(module.num_features))
            module.bias = nn.Parameter(torch.zeros(module.num_features))
    return deployed.eval()


def find_sequentials(network: nn.Module) -> list[nn.Sequential]:
    return [module for module in network.modules() if isinstance(module, nn.Sequential)]


def find_weighted_layers(network: nn.Module) -> dict[str, WeightedLayer]:
    return {
        name: layer for name, layer in network.named_modules() if isinstance(layer, WeightedLayer)
    }


def count_weights(network: nn.Module) -> int:
    """Count the weights of all convolutional, linear and recurrent layers, without biases."""
    return sum(parameter.numel() for parameter in network.parameters() if parameter.dim() > 1)
