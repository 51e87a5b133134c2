package org.cstool.runtime;

/** Resamples onto one segment's regular grid. Time is in periods from the origin, so frame k is at time k. */
final class FrameGrid {
    /** A sample within this many periods of a frame is used as that frame, without interpolation. */
    static final double SNAP_TOLERANCE = 1.0 / 32;

    private static final int RATE_STEPS = 16;
    private static final double FAST_STEP = 0.9;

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

    /** Returns whether no future sample can change this frame, which the run must already reach. */
    boolean isFinal(SampleRun run, long frame) {
        if (run.closed) return true;
        if (run.size() <= RATE_STEPS) return false;
        return time(run, run.size() - 1) >= frame + LowPassFilter.HALF_WIDTH
                || !isOversampled(run, firstFrom(run, frame - SNAP_TOLERANCE));
    }

    /** Writes one sensor's channels of a frame, and drops the samples that later frames do not need. */
    void interpolate(SampleRun run, long frame, float[] out, int at) {
        int nearest = firstFrom(run, frame - SNAP_TOLERANCE);
        int reached = Math.max(firstFrom(run, frame - LowPassFilter.HALF_WIDTH) - 1, 0);
        float[] to = run.values(nearest);
        double after = time(run, nearest);
        if (isOversampled(run, nearest)) {
            filter(run, frame, reached, out, at);
        } else if (after - frame <= SNAP_TOLERANCE || nearest == 0) {
            System.arraycopy(to, 0, out, at, to.length);
        } else {
            float[] from = run.values(nearest - 1);
            double before = time(run, nearest - 1);
            for (int c = 0; c < to.length; c++) {
                double slope = ((double) to[c] - from[c]) / (after - before);
                out[at + c] = (float) (slope * (frame - before) + from[c]);
            }
        }
        run.dropOldest(Math.max(Math.min(reached, nearest - RATE_STEPS), 0));
    }

    /** Low-pass filters the piecewise-linear signal, which is a sum of ramps, by summing their responses. */
    private void filter(SampleRun run, long frame, int first, float[] out, int at) {
        double[] sums = new double[run.values(first).length];
        for (int c = 0; c < sums.length; c++) sums[c] = run.values(first)[c];
        double time = time(run, first) - frame;
        for (int index = first; index < run.size() - 1 && time < LowPassFilter.HALF_WIDTH; index++) {
            double later = time(run, index + 1) - frame;
            double rise = LowPassFilter.rampResponse(later) - LowPassFilter.rampResponse(time);
            double share = later > time ? 1 - rise / (later - time) : time < 0 ? 1 : 0;
            for (int c = 0; c < sums.length; c++) {
                sums[c] += share * ((double) run.values(index + 1)[c] - run.values(index)[c]);
            }
            time = later;
        }
        for (int c = 0; c < sums.length; c++) out[at + c] = (float) sums[c];
    }

    /** Returns whether the sensor is faster than the grid. Only past samples count, so this adds no delay. */
    private boolean isOversampled(SampleRun run, int nearest) {
        int steps = Math.min(RATE_STEPS, run.size() - 1);
        int last = Math.max(nearest, steps);
        return time(run, last) - time(run, last - steps) < FAST_STEP * steps;
    }

    private int firstFrom(SampleRun run, double time) {
        int index = 0;
        while (index < run.size() - 1 && time(run, index) < time) index++;
        return index;
    }

    private double time(SampleRun run, int index) {
        return (run.timestampNs(index) - originNs) / periodNs;
    }
}
