package org.cstool.demo.work;

import java.util.List;
import java.util.concurrent.BlockingQueue;
import org.cstool.runtime.CstoolException;

/** What the tasks need of the phone. */
public interface Device {
    final class Sample {
        public final String sensor;
        public final long timestampNs;
        /** x, y and z. */
        public final float[] values;

        public Sample(String sensor, long timestampNs, float[] values) {
            this.sensor = sensor;
            this.timestampNs = timestampNs;
            this.values = values;
        }
    }

    boolean has(String sensor);

    /** Fills the queue until {@link #stopListening}. The rate is a hint. */
    void listen(List<String> sensors, double rateHz, BlockingQueue<Sample> queue) throws CstoolException;

    void stopListening();

    /** For a wearer who cannot see the screen. */
    default void beep() {}

    /** Of this process, or null. */
    Long pssKb();

    void log(String line);
}
