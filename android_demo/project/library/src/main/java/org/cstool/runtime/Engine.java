package org.cstool.runtime;

/** Runs one model, and keeps no state from one window to the next. */
public interface Engine extends AutoCloseable {
    /** Returns the engine's name, for use in messages. */
    String name();

    /**
     * Runs the model on one window.
     *
     * @param window the input in canonical units, flattened from (time, channel)
     * @param probabilities receives the probabilities of the card's labels, then those of each head
     * @param embedding receives the embedding
     * @throws CstoolException if inference fails
     */
    void run(float[] window, float[] probabilities, float[] embedding) throws CstoolException;

    /** Releases the model. */
    @Override
    void close();
}
