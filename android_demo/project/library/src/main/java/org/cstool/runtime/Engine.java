package org.cstool.runtime;

/** Runs one model, and keeps no state from one window to the next. */
public interface Engine extends AutoCloseable {
    String name();

    /**
     * Takes a window, frame after frame in canonical units, and fills in both arrays. The probabilities
     * of the card's further heads follow those of its labels.
     */
    void run(float[] window, float[] probabilities, float[] embedding) throws CstoolException;

    @Override
    void close();
}
