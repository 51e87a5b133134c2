package org.cstool.runtime;

/** The frames of one segment. Time is in periods from its origin, so frame k lies at time k. */
final class Grid {
    /** A sample this near a frame is that frame. */
    static final double SNAP = 1.0 / 32;

    private static final int RATE_STEPS = 16;
    private static final double FAST_STEP = 0.9;

    private final long originNs;
    private final double periodNs;

    Grid(long originNs, double periodNs) {
        this.originNs = originNs;
        this.periodNs = periodNs;
    }

    long timestampNs(long frame) {
        return originNs + (long) Math.rint(frame * periodNs);
    }

    boolean reaches(long timestampNs, long frame) {
        return (timestampNs - originNs) / periodNs + SNAP >= frame;
    }

    /** Whether no sample still to come can change a frame that the stretch reaches. */
    boolean isSettled(Stretch stretch, long frame) {
        if (stretch.closed) return true;
        if (stretch.size() <= RATE_STEPS) return false;
        return time(stretch, stretch.size() - 1) >= frame + LowPass.REACH
                || !isFast(stretch, firstFrom(stretch, frame - SNAP));
    }

    /** Writes one sensor's part of a frame, and forgets what later frames can do without. */
    void interpolate(Stretch stretch, long frame, float[] out, int at) {
        int nearest = firstFrom(stretch, frame - SNAP);
        int reached = Math.max(firstFrom(stretch, frame - LowPass.REACH) - 1, 0);
        float[] to = stretch.values(nearest);
        double after = time(stretch, nearest);
        if (isFast(stretch, nearest)) {
            filter(stretch, frame, reached, out, at);
        } else if (after - frame <= SNAP || nearest == 0) {
            System.arraycopy(to, 0, out, at, to.length);
        } else {
            float[] from = stretch.values(nearest - 1);
            double before = time(stretch, nearest - 1);
            for (int c = 0; c < to.length; c++) {
                double slope = ((double) to[c] - from[c]) / (after - before);
                out[at + c] = (float) (slope * (frame - before) + from[c]);
            }
        }
        stretch.forget(Math.max(Math.min(reached, nearest - RATE_STEPS), 0));
    }

    /** The lines between samples are a sum of ramps, so the filter's answer is a sum over them. */
    private void filter(Stretch stretch, long frame, int first, float[] out, int at) {
        double[] sums = new double[stretch.values(first).length];
        for (int c = 0; c < sums.length; c++) sums[c] = stretch.values(first)[c];
        double time = time(stretch, first) - frame;
        for (int index = first; index < stretch.size() - 1 && time < LowPass.REACH; index++) {
            double later = time(stretch, index + 1) - frame;
            double rise = LowPass.rampResponse(later) - LowPass.rampResponse(time);
            double share = later > time ? 1 - rise / (later - time) : time < 0 ? 1 : 0;
            for (int c = 0; c < sums.length; c++) {
                sums[c] += share * ((double) stretch.values(index + 1)[c] - stretch.values(index)[c]);
            }
            time = later;
        }
        for (int c = 0; c < sums.length; c++) out[at + c] = (float) sums[c];
    }

    /** Judged by the steps that lead up to the frame, so that no frame waits for it. */
    private boolean isFast(Stretch stretch, int nearest) {
        int steps = Math.min(RATE_STEPS, stretch.size() - 1);
        int last = Math.max(nearest, steps);
        return time(stretch, last) - time(stretch, last - steps) < FAST_STEP * steps;
    }

    private int firstFrom(Stretch stretch, double time) {
        int index = 0;
        while (index < stretch.size() - 1 && time(stretch, index) < time) index++;
        return index;
    }

    private double time(Stretch stretch, int index) {
        return (stretch.timestampNs(index) - originNs) / periodNs;
    }
}
