package org.cstool.runtime;

/**
 * Brings sensors with timestamps of their own onto one grid. A segment is a time in which every
 * sensor is there without a break; one too short for a window gives no frames.
 */
final class Resampler {
    /** Takes each frame in turn. Frame 0 starts a new segment. */
    interface Sink {
        void take(Grid grid, long number, float[] frame) throws CstoolException;
    }

    final Irregularities irregular = new Irregularities();

    private final Card card;
    private final Intake[] intakes;
    private final long neededNs;
    private final float[] frame;
    private Grid grid;
    private long done;

    Resampler(Card card) {
        long maxGapNs = (long) Math.rint(Math.max(10 / card.rateHz, 0.05) * 1e9);
        long minSpanNs = (long) ((card.window - 1 - Grid.SNAP) * card.periodNs()) + 1;
        this.card = card;
        neededNs = Math.round((card.window + card.hop) * card.periodNs()) + 4 * maxGapNs;
        frame = new float[card.channels.size()];
        intakes = new Intake[card.sensors.size()];
        for (int s = 0; s < intakes.length; s++) intakes[s] = new Intake(maxGapNs, minSpanNs, irregular);
    }

    void push(int sensor, long timestampNs, float[] values, Sink sink) throws CstoolException {
        if (intakes[sensor].shedBacklog(neededNs) && grid != null) endSegment(grid.timestampNs(done));
        intakes[sensor].push(timestampNs, values);
        advance(sink);
    }

    void flush(Sink sink) throws CstoolException {
        for (Intake intake : intakes) intake.close();
        advance(sink);
        for (Intake intake : intakes) intake.stretches.clear();
    }

    private Stretch head(int sensor) {
        return intakes[sensor].stretches.peekFirst();
    }

    private void advance(Sink sink) throws CstoolException {
        while (grid != null || openSegment()) {
            long endNs = Long.MAX_VALUE;
            boolean ending = false;
            for (int s = 0; s < intakes.length; s++) endNs = Math.min(endNs, head(s).endNs());
            for (int s = 0; s < intakes.length; s++) ending |= head(s).closed && head(s).endNs() == endNs;
            if (!grid.reaches(endNs, done)) {
                if (!ending) return;
                endSegment(endNs);
                continue;
            }
            for (int s = 0; s < intakes.length; s++) if (!grid.isSettled(head(s), done)) return;
            for (int s = 0; s < intakes.length; s++) grid.interpolate(head(s), done, frame, card.firstChannel(s));
            sink.take(grid, done++, frame);
        }
    }

    /** Opens one as soon as all sensors share a window of time. */
    private boolean openSegment() {
        while (true) {
            long originNs = Long.MIN_VALUE;
            boolean decided = true;
            for (int s = 0; s < intakes.length; s++) {
                while (head(s) != null && intakes[s].isSpent(head(s), head(s).startNs)) {
                    intakes[s].stretches.removeFirst();
                }
                decided &= head(s) != null && intakes[s].holdsWindow(head(s), head(s).startNs);
                if (decided) originNs = Math.max(originNs, head(s).startNs);
            }
            if (!decided) return false;
            int s = 0;
            while (s < intakes.length && intakes[s].holdsWindow(head(s), originNs)) s++;
            if (s == intakes.length) {
                begin(originNs);
                return true;
            }
            if (!head(s).closed) return false;
            intakes[s].stretches.removeFirst();
        }
    }

    private void begin(long originNs) {
        grid = new Grid(originNs, card.periodNs());
        done = 0;
        for (int s = 0; s < intakes.length; s++) {
            while (head(s).size() > 1 && head(s).timestampNs(1) <= originNs) head(s).forget(1);
        }
    }

    /** What the sensors hold beyond this time may serve the next segment. */
    private void endSegment(long endNs) {
        grid = null;
        for (int s = 0; s < intakes.length; s++) head(s).startNs = Math.max(head(s).startNs, endNs);
    }
}
