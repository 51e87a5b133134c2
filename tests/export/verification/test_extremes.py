import numpy as np
import pytest

from cstool.export.verification.extremes import make_full_scale_windows, make_still_windows
from synthetic import EMG_SPEC, IMU_SPEC


def test_still_windows_keep_gravity_and_full_scale_ones_reach_the_sensors_limits(imu, emg):
    still = make_still_windows(IMU_SPEC, imu.run.windows()[0])
    assert np.linalg.norm(still[..., :3], axis=2) == pytest.approx(9.81, abs=0.5)
    assert not still[..., 3:].any()
    assert not np.ptp(make_still_windows(EMG_SPEC, emg.run.windows()[0]), axis=1).any()
    assert set(np.abs(make_full_scale_windows(IMU_SPEC, still)).ravel()) == {157, 35}
