package org.cstool.runtime;

import java.util.Arrays;

/** Buffers one sensor's samples with strictly increasing timestamps and no gap. */
final class ContiguousBlock {
    /** No segment has used the samples from this time on. */
    long startNs;
    boolean closed;

    private long[] timestamps = new long[16];
    private float[][] rows = new float[16][];
    private int oldest;
    private int size;

    ContiguousBlock(long startNs) {
        this.startNs = startNs;
    }

    int size() {
        return size;
    }

    long timestampNs(int index) {
        return timestamps[oldest + index];
    }

    float[] values(int index) {
        return rows[oldest + index];
    }

    long endNs() {
        return timestampNs(size - 1);
    }

    void append(long timestampNs, float[] values) {
        if (oldest + size == rows.length) {
            timestamps = Arrays.copyOfRange(timestamps, oldest, oldest + 2 * size + 16);
            rows = Arrays.copyOfRange(rows, oldest, oldest + 2 * size + 16);
            oldest = 0;
        }
        timestamps[oldest + size] = timestampNs;
        rows[oldest + size++] = values;
    }

    /** Drops the oldest samples, which must not be all of them. */
    void dropOldest(int count) {
        oldest += count;
        size -= count;
    }
}
