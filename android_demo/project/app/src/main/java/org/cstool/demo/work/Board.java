package org.cstool.demo.work;

import java.util.Collections;
import java.util.List;
import org.cstool.runtime.Prediction;

/** What the screen shows. A task writes it on its thread, and the screen reads it on another. */
public final class Board {
    public enum Task { NONE, LIVE, REPLAY, RECORD, BENCHMARK, FIT }

    /** The latest samples of the first sensor that are kept for the plot. */
    public static final int TRACE = 300;

    public volatile Task task = Task.NONE;
    public volatile String problem;
    public volatile List<String> labels = Collections.emptyList();
    /** The model files that can be chosen, and the one that is. */
    public volatile List<String> files = Collections.emptyList();
    public volatile String file;
    public volatile Prediction prediction;
    public volatile double seconds;
    /** While fitting: what to show, or null. */
    public volatile Guide.Step step;
    /** Set by the screen, to pass over the class that is being asked for. */
    public volatile boolean skip;
    /** Whether the wearer has fitted the model on this device. */
    public volatile boolean fitted;
    /** Called after any change but a new sample. */
    public volatile Runnable listener = () -> {};

    private final float[][] trace = new float[TRACE][];
    private int traced;

    public synchronized void begin(Task next) {
        task = next;
        problem = null;
        prediction = null;
        seconds = 0;
        step = null;
        skip = false;
        traced = 0;
        listener.run();
    }

    public void end(String why) {
        problem = why;
        task = Task.NONE;
        listener.run();
    }

    public synchronized void trace(float[] values) {
        trace[traced++ % TRACE] = values;
        if (traced == 2 * TRACE) traced = TRACE;
    }

    /** The oldest first. */
    public synchronized float[][] trace() {
        float[][] rows = new float[Math.min(traced, TRACE)][];
        for (int i = 0; i < rows.length; i++) rows[i] = trace[(traced - rows.length + i) % TRACE];
        return rows;
    }
}
