"""The networks. A new one is a module and a line in `MODELS`."""

from collections.abc import Callable
from functools import partial

from cstool.errors import choose
from cstool.signals import SignalSpec
from cstool.train.models.ccil_cnn import CcilCnn
from cstool.train.models.claudia_lstm import ClaudiaLstm
from cstool.train.models.collossl_cnn import CollosslCnn
from cstool.train.models.deepsense import DeepSense
from cstool.train.models.emg_convnet import EmgConvNet
from cstool.train.models.emg_mlp import EmgBands, EmgMlp
from cstool.train.models.event_cnn import EventCnn
from cstool.train.models.event_features import FallFeatures, GestureFeatures
from cstool.train.models.imu_cnn import ImuCnn
from cstool.train.models.imu_gravity import ImuGravity
from cstool.train.models.network import Network

MODELS: dict[str, Callable[[SignalSpec, int], Network]] = {
    "imu-gravity": partial(ImuGravity, axes="unsigned"),
    "imu-gravity-signed": partial(ImuGravity, axes="signed"),
    "imu-gravity-invariant": partial(ImuGravity, axes="none"),
    "imu-cnn": ImuCnn,
    "event-cnn": partial(EventCnn, features=GestureFeatures),
    "fall-cnn": partial(EventCnn, features=FallFeatures),
    "emg-mlp": EmgMlp,
    "emg-bands": EmgBands,
    "deepsense": partial(DeepSense, hidden=1024),
    "deepsense-64": partial(DeepSense, hidden=64),
    "emg-convnet": partial(EmgConvNet, hidden=1024),
    "emg-convnet-64": partial(EmgConvNet, hidden=64),
    "collossl-cnn": CollosslCnn,
    "ccil-cnn": CcilCnn,
    "ccil-cnn-256": partial(CcilCnn, bottleneck=256),
    "claudia-lstm": partial(ClaudiaLstm, recurrent=True),
    "claudia-features": partial(ClaudiaLstm, recurrent=False),
}

_CSTOOL_MODELS = dict(MODELS)


def is_cstool_model(model: object) -> bool:
    """Tell whether every process can build this model, unlike one that a user has added."""
    return isinstance(model, str) and MODELS.get(model) is _CSTOOL_MODELS.get(model)


def build_network(name: str, spec: SignalSpec, classes: int) -> Network:
    return choose(MODELS, name, "model")(spec, classes)
