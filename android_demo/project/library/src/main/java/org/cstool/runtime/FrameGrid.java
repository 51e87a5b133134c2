package org.cstool.runtime;

import static org.cstool.runtime.Constants.*;

/** Resamples onto one segment's regular grid. Time is in periods from the origin, so frame k is at time k. */
final class FrameGrid {
    private final long originNs;
    private final double periodNs;

    FrameGrid(long originNs, double periodNs) {
        this.originNs = originNs;
        this.periodNs = periodNs;
    }

    long timestampNs(long frame) {
        return originNs + (long) Math.rint(frame * periodNs);
    }

    boolean reaches(long timestampNs, long frame) {
        return (timestampNs - originNs) / periodNs + SNAP_TOLERANCE >= frame;
    }

    /** Returns whether no future sample can change this frame, which the block must already reach. */
    boolean isFinal(ContiguousBlock block, long frame) {
        if (block.closed) return true;
        if (block.size() <= RATE_ESTIMATE_STEPS) return false;
        return time(block, block.size() - 1) >= frame + FILTER_RADIUS
                || !isOversampled(block, firstFrom(block, frame - SNAP_TOLERANCE));
    }

    /** Writes one sensor's channels of a frame, and drops the samples that later frames do not need. */
    void interpolate(ContiguousBlock block, long frame, float[] out, int at) {
        int nearest = firstFrom(block, frame - SNAP_TOLERANCE);
        int reached = Math.max(firstFrom(block, frame - FILTER_RADIUS) - 1, 0);
        float[] to = block.values(nearest);
        double after = time(block, nearest);
        if (isOversampled(block, nearest)) {
            filter(block, frame, reached, out, at);
        } else if (after - frame <= SNAP_TOLERANCE || nearest == 0) {
            System.arraycopy(to, 0, out, at, to.length);
        } else {
            float[] from = block.values(nearest - 1);
            double before = time(block, nearest - 1);
            for (int c = 0; c < to.length; c++) {
                double slope = ((double) to[c] - from[c]) / (after - before);
                out[at + c] = (float) (slope * (frame - before) + from[c]);
            }
        }
        block.dropOldest(Math.max(Math.min(reached, nearest - RATE_ESTIMATE_STEPS), 0));
    }

    /** Low-pass filters the piecewise-linear signal, which is a sum of ramps, by summing their responses. */
    private void filter(ContiguousBlock block, long frame, int first, float[] out, int at) {
        double[] sums = new double[block.values(first).length];
        for (int c = 0; c < sums.length; c++) sums[c] = block.values(first)[c];
        double time = time(block, first) - frame;
        for (int index = first; index < block.size() - 1 && time < FILTER_RADIUS; index++) {
            double later = time(block, index + 1) - frame;
            double rise = LowPassFilter.rampResponse(later) - LowPassFilter.rampResponse(time);
            double share = later > time ? 1 - rise / (later - time) : time < 0 ? 1 : 0;
            for (int c = 0; c < sums.length; c++) {
                sums[c] += share * ((double) block.values(index + 1)[c] - block.values(index)[c]);
            }
            time = later;
        }
        for (int c = 0; c < sums.length; c++) out[at + c] = (float) sums[c];
    }

    /** Returns whether the sensor is faster than the grid. Only past samples count, so this adds no delay. */
    private boolean isOversampled(ContiguousBlock block, int nearest) {
        int steps = Math.min(RATE_ESTIMATE_STEPS, block.size() - 1);
        int last = Math.max(nearest, steps);
        return time(block, last) - time(block, last - steps) < DOWNSAMPLING_STEP * steps;
    }

    private int firstFrom(ContiguousBlock block, double time) {
        int index = 0;
        while (index < block.size() - 1 && time(block, index) < time) index++;
        return index;
    }

    private double time(ContiguousBlock block, int index) {
        return (block.timestampNs(index) - originNs) / periodNs;
    }
}
