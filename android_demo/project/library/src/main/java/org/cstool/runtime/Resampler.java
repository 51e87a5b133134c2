package org.cstool.runtime;

import static org.cstool.runtime.Constants.*;

/**
 * Resamples sensors with their own timestamps onto one grid. A segment is a period in which every sensor
 * delivers without a gap. A segment that is shorter than a window gives no frames, except for an event
 * detector, whose segments are padded and need only a hop.
 */
final class Resampler {
    /** Takes each frame in turn. Frame 0 starts a new segment. */
    interface Sink {
        void take(FrameGrid grid, long number, float[] frame) throws CstoolException;
    }

    private static final long NEVER_NS = -(1L << 62);

    final Irregularities irregular = new Irregularities();

    private final Card card;
    private final SensorBuffer[] buffers;
    private final long neededNs;
    private final long minSpanNs;
    private final float[] frame;
    private FrameGrid grid;
    private long nextFrame;
    private long endedNs = NEVER_NS;

    Resampler(Card card) {
        long maxGapNs = (long) Math.rint(Math.max(10 / card.rateHz, 0.05) * 1e9);
        int minFrames = card.detectsEvents ? Math.max(card.hop, 2) : card.window;
        minSpanNs = (long) ((minFrames - 1 - SNAP_TOLERANCE) * card.periodNs()) + 1;
        this.card = card;
        neededNs = Math.round((card.window + card.hop) * card.periodNs()) + 4 * maxGapNs;
        frame = new float[card.channels.size()];
        buffers = new SensorBuffer[card.sensors.size()];
        for (int s = 0; s < buffers.length; s++) buffers[s] = new SensorBuffer(maxGapNs, minSpanNs, irregular);
    }

    void push(int sensor, long timestampNs, float[] values, Sink sink) throws CstoolException {
        if (buffers[sensor].trimBacklog(neededNs) && grid != null) endSegment(grid.timestampNs(nextFrame));
        buffers[sensor].push(timestampNs, values);
        advance(sink);
    }

    void flush(Sink sink) throws CstoolException {
        for (SensorBuffer buffer : buffers) buffer.close();
        advance(sink);
        for (SensorBuffer buffer : buffers) buffer.blocks.clear();
        endedNs = NEVER_NS;
    }

    private ContiguousBlock head(int sensor) {
        return buffers[sensor].blocks.peekFirst();
    }

    private void advance(Sink sink) throws CstoolException {
        while (grid != null || openSegment()) {
            long endNs = Long.MAX_VALUE;
            boolean ending = false;
            for (int s = 0; s < buffers.length; s++) endNs = Math.min(endNs, head(s).endNs());
            for (int s = 0; s < buffers.length; s++) ending |= head(s).closed && head(s).endNs() == endNs;
            if (!grid.reaches(endNs, nextFrame)) {
                if (!ending) return;
                endSegment(endNs);
                continue;
            }
            for (int s = 0; s < buffers.length; s++) if (!grid.isFinal(head(s), nextFrame)) return;
            for (int s = 0; s < buffers.length; s++) grid.interpolate(head(s), nextFrame, frame, card.firstChannel(s));
            sink.take(grid, nextFrame++, frame);
        }
    }

    /** Opens a segment if all sensors overlap for at least one window, and returns whether it did. */
    private boolean openSegment() {
        while (true) {
            long originNs = Long.MIN_VALUE;
            boolean decided = true;
            for (int s = 0; s < buffers.length; s++) {
                while (head(s) != null && buffers[s].isExhausted(head(s))) buffers[s].blocks.removeFirst();
                decided &= head(s) != null && buffers[s].spansWindow(head(s), head(s).startNs);
                if (decided) originNs = Math.max(originNs, head(s).startNs);
            }
            if (!decided) return false;
            int behind = findOldClock();
            for (int s = 0; behind < 0 && s < buffers.length; s++) {
                if (!buffers[s].spansWindow(head(s), originNs)) behind = s;
            }
            if (behind < 0) {
                begin(originNs);
                return true;
            }
            if (!head(behind).closed) return false;
            buffers[behind].blocks.removeFirst();
        }
    }

    /** Returns a sensor that went on from the last segment while another's clock has reset, or -1. */
    private int findOldClock() {
        boolean reset = false;
        for (int s = 0; s < buffers.length; s++) reset |= endedNs - head(s).startNs > minSpanNs;
        for (int s = 0; reset && s < buffers.length; s++) {
            if (head(s).startNs >= endedNs && head(s).endNs() - endedNs <= MAX_RESET_DELAY_NS) return s;
        }
        return -1;
    }

    private void begin(long originNs) {
        grid = new FrameGrid(originNs, card.periodNs());
        nextFrame = 0;
        for (int s = 0; s < buffers.length; s++) {
            while (head(s).size() > 1 && head(s).timestampNs(1) <= originNs) head(s).dropOldest(1);
        }
    }

    /** Ends the segment. Samples after this time remain available for the next one. */
    private void endSegment(long endNs) {
        grid = null;
        endedNs = endNs;
        for (int s = 0; s < buffers.length; s++) head(s).startNs = Math.max(head(s).startNs, endNs);
    }
}
