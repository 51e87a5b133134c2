package org.cstool.runtime;

import static org.cstool.runtime.Constants.*;

/** Holds a position of the band relative to calibration, in the steps of {@link AlignmentSearch}. */
final class Alignment {
    final boolean flipped;
    /** This runs from 0 to just under a whole turn. */
    final int turnSteps;
    final int gainSteps;

    private final int electrodes;

    Alignment(int electrodes, boolean flipped, int turnSteps, int gainSteps) {
        this.electrodes = electrodes;
        this.flipped = flipped;
        this.turnSteps = turnSteps;
        this.gainSteps = gainSteps;
    }

    /** Returns the turn in electrodes, the shorter way round. Half a turn is positive. */
    double turn() {
        double turn = (double) turnSteps / STEPS_PER_ELECTRODE;
        return 2 * turn <= electrodes ? turn : turn - electrodes;
    }

    double logGain() {
        return GAIN_STEP * gainSteps;
    }

    boolean isAsCalibrated() {
        return !flipped && turnSteps == 0 && gainSteps == 0;
    }

    /** Returns whether the two are at most one step apart in turn and in gain. */
    boolean isNextTo(Alignment other) {
        return flipped == other.flipped && Math.abs(gainSteps - other.gainSteps) <= 1
                && Math.floorMod(turnSteps - other.turnSteps + 1, STEPS_PER_ELECTRODE * electrodes) <= 2;
    }
}
