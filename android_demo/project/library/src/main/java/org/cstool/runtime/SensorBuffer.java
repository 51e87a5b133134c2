package org.cstool.runtime;

import static org.cstool.runtime.Constants.*;

import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;

/** Validates one sensor's samples, and queues them as blocks that are split at gaps and clock resets. */
final class SensorBuffer {
    final ArrayDeque<ContiguousBlock> blocks = new ArrayDeque<>();

    private final long maxGapNs;
    private final long minSpanNs;
    private final Irregularities irregular;
    private final List<float[]> held = new ArrayList<>();
    private ContiguousBlock open;

    SensorBuffer(long maxGapNs, long minSpanNs, Irregularities irregular) {
        this.maxGapNs = maxGapNs;
        this.minSpanNs = minSpanNs;
        this.irregular = irregular;
    }

    void push(long timestampNs, float[] values) {
        boolean valid = timestampNs > -MAX_TIMESTAMP_NS && timestampNs < MAX_TIMESTAMP_NS;
        for (float value : values) valid &= Math.abs(value) <= MAX_MAGNITUDE;
        if (!valid) {
            irregular.invalid++;
            return;
        }
        long step = open == null ? 1 : timestampNs - open.endNs();
        if (Math.abs(step) > maxGapNs) {
            if (step > 0) irregular.gaps++;
            else irregular.clockResets++;
            close();
        } else if (step <= 0) {
            if (step < 0) irregular.late++;
            else hold(values);
            return;
        }
        if (open == null) {
            // A closed block that is too short for a window can be dropped before it reaches the head.
            if (blocks.size() > 1 && isExhausted(blocks.getLast())) blocks.removeLast();
            open = new ContiguousBlock(timestampNs);
            blocks.addLast(open);
        }
        int parts = held.size() + 1;
        for (int part = 1; part < parts && step >= parts; part++) {
            open.append(timestampNs - step + part * step / parts, held.get(part - 1));
        }
        held.clear();
        open.append(timestampNs, values);
    }

    /** Ends the open block. Samples still waiting for a later timestamp are dropped. */
    void close() {
        if (open != null) open.closed = true;
        open = null;
        held.clear();
    }

    boolean spansWindow(ContiguousBlock block, long fromNs) {
        return block.endNs() - fromNs >= minSpanNs;
    }

    boolean isExhausted(ContiguousBlock block) {
        return block.closed && !spansWindow(block, block.startNs);
    }

    /** Drops the oldest samples of an overfull queue, unless it spans no more than {@code neededNs}. */
    boolean trimBacklog(long neededNs) {
        int excess = -MAX_BACKLOG;
        double spanNs = 0;
        for (ContiguousBlock block : blocks) {
            excess += block.size();
            spanNs += block.endNs() - block.timestampNs(0);
        }
        if (excess <= 0 || spanNs <= neededNs) return false;
        irregular.unmatched += excess;
        while (excess >= blocks.getFirst().size()) excess -= blocks.removeFirst().size();
        ContiguousBlock head = blocks.getFirst();
        head.dropOldest(excess);
        head.startNs = Math.max(head.startNs, head.timestampNs(0));
        return true;
    }

    /** Keeps a sample that shares the last timestamp, as those of one Bluetooth packet do. */
    private void hold(float[] values) {
        float[] last = held.isEmpty() ? open.values(open.size() - 1) : held.get(held.size() - 1);
        boolean same = true;
        for (int c = 0; c < values.length; c++) same &= values[c] == last[c];
        if (same || held.size() + 1 >= MAX_SHARED_TIMESTAMP) irregular.repeated++;
        else held.add(values);
    }
}
