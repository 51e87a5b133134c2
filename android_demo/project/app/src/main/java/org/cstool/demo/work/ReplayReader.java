package org.cstool.demo.work;

import java.io.BufferedInputStream;
import java.io.DataInputStream;
import java.io.File;
import java.io.FileInputStream;
import java.io.IOException;

/** Reads samples that the host packed: little-endian int32 sensor and count, int64 time, floats. */
public final class ReplayReader implements AutoCloseable {
    public int sensor;
    public long timestampNs;
    public float[] values;

    private final DataInputStream in;

    public ReplayReader(File file) throws IOException {
        in = new DataInputStream(new BufferedInputStream(new FileInputStream(file)));
    }

    /** Moves on to the next sample, if there is one. */
    public boolean next() throws IOException {
        in.mark(1);
        if (in.read() < 0) return false;
        in.reset();
        sensor = Integer.reverseBytes(in.readInt());
        int count = Integer.reverseBytes(in.readInt());
        if (count < 0 || count > 256) throw new IOException("the recording is damaged");
        timestampNs = Long.reverseBytes(in.readLong());
        values = new float[count];
        for (int i = 0; i < count; i++) values[i] = Float.intBitsToFloat(Integer.reverseBytes(in.readInt()));
        return true;
    }

    @Override
    public void close() throws IOException {
        in.close();
    }
}
