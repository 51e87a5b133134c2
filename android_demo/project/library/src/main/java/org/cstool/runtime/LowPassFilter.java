package org.cstool.runtime;

import static org.cstool.runtime.Constants.*;

/** Implements the anti-aliasing filter, a Kaiser-windowed sinc. Time is in the model's sampling periods. */
final class LowPassFilter {
    private static final int TAPS = 2 * FILTER_RADIUS * OVERSAMPLING;
    private static final double[] STEP = new double[TAPS + 1];
    private static final double[] RAMP = new double[TAPS + 1];

    static {
        for (int i = 0; i < TAPS; i++) {
            double phase = 2 * Math.PI * CUTOFF * ((i + 0.5) / OVERSAMPLING - FILTER_RADIUS);
            double position = 2.0 * i / (TAPS - 1) - 1;
            STEP[i + 1] = STEP[i] + Math.sin(phase) / phase * bessel(KAISER_BETA * Math.sqrt(1 - position * position));
        }
        for (int i = 1; i <= TAPS; i++) {
            STEP[i] /= STEP[TAPS];
            RAMP[i] = RAMP[i - 1] + (STEP[i - 1] + STEP[i]) / (2 * OVERSAMPLING);
        }
    }

    private LowPassFilter() {}

    /** Returns the impulse response, integrated twice up to this time from the frame. */
    static double rampResponse(double time) {
        double cells = (time + FILTER_RADIUS) * OVERSAMPLING;
        if (cells <= 0) return 0;
        if (cells >= TAPS) return time; // It is symmetric, and its sum is 1.
        int cell = (int) cells;
        double part = cells - cell;
        return RAMP[cell] + part * (STEP[cell] + part * (STEP[cell + 1] - STEP[cell]) / 2) / OVERSAMPLING;
    }

    private static double bessel(double x) {
        double sum = 1;
        for (int k = 30; k > 0; k--) sum = 1 + sum * x * x / (4.0 * k * k);
        return sum;
    }
}
