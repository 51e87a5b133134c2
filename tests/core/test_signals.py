from dataclasses import replace

import numpy as np
import pytest

import synthetic
from cstool import CstoolError
from cstool.signals import axes, sort_channels


def test_canonical_order_is_by_sensor_and_then_by_number():
    names = ["emg_10", "gyro_x", "emg_2", "acc_z", "acc_x"]
    assert sort_channels(names) == ("acc_x", "acc_z", "gyro_x", "emg_2", "emg_10")


@pytest.mark.parametrize(
    "change",
    [
        {"rate_hz": 0},
        {"rate_hz": float("nan")},
        {"window": 10**9},
        {"hop": 0},
        {"channels": ()},
        {"channels": ("pressure",)},
        {"channels": ("gyro_x", "acc_x")},
    ],
)
def test_impossible_signals_are_refused(change):
    with pytest.raises(CstoolError):
        replace(synthetic.IMU_SPEC, **change)


def test_acceleration_without_gravity_never_stands_in_for_acceleration():
    linear = synthetic.recording([0], np.ones((1, 6)), axes("linear_acc") + axes("gyro"))
    with pytest.raises(CstoolError, match=r"without gravity.*--channels linear_acc,gyro"):
        linear.tracks_for(synthetic.IMU_SPEC)
