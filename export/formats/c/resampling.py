"""The fixed-point constants of the C resampler, which `runtime/c/stream/filter.h` explains."""

import math
from dataclasses import dataclass

import numpy as np

from cstool.runtime.interpolation import FILTER_RADIUS, OVERSAMPLING, TAPS
from cstool.signals import SignalSpec


@dataclass(frozen=True, kw_only=True)
class FixedPointClock:
    """A model's sampling period and low-pass filter in integers. `q32` means times 2^32."""

    period_ns_q32: int
    tick_bits: int
    """A period has 2 to the power of this many ticks."""
    ticks_per_ns_q32: int
    ramp_terms: list[int]
    """For each tap after the centre, the three coefficients of a parabola in ticks."""

    @classmethod
    def from_spec(cls, spec: SignalSpec) -> "FixedPointClock":
        """Choose the finest tick at which the farthest sample of a frame fits into 32 bits."""
        period_ns = 1e9 / spec.rate_hz
        reach = FILTER_RADIUS + spec.max_gap_ns / period_ns + 1
        tick_bits = 31 - math.ceil(math.log2(reach))
        step = np.concatenate([[0], np.cumsum(TAPS)[:-1]])
        ramp = np.concatenate([[0], np.cumsum(step + TAPS / 2)[:-1]]) / OVERSAMPLING
        times = np.arange(len(TAPS)) / OVERSAMPLING - FILTER_RADIUS
        terms = np.column_stack([ramp - times, (step - 1) / OVERSAMPLING, TAPS / 2 / OVERSAMPLING])
        return cls(
            period_ns_q32=round(period_ns * 2**32),
            tick_bits=tick_bits,
            ticks_per_ns_q32=round(2 ** (tick_bits + 32) / period_ns),
            ramp_terms=np.rint(terms[times >= 0] * 2**tick_bits).astype(int).ravel().tolist(),
        )
