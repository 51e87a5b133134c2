package org.cstool.demo.work;

import java.util.List;
import java.util.concurrent.BlockingQueue;
import org.cstool.runtime.CstoolException;

/** Gives the tasks access to the phone or watch, so that they can also run on a desktop JVM. */
public interface Device {
    final class Sample {
        public final String sensor;
        public final long timestampNs;
        /** The x, y and z values. */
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

    /** Plays a tone, for a user who cannot see the screen. */
    default void beep() {}

    /** Vibrates briefly, if the device can. */
    default void vibrate() {}

    /** Returns the proportional set size of this process, or null if it is unknown. */
    Long pssKb();

    long pid();

    void log(String line);
}
