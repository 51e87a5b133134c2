package org.cstool.demo.work;

import java.util.Collections;
import java.util.List;
import org.cstool.runtime.Prediction;

/** What the screen shows. A task writes it on its thread, and the screen reads it on another. */
public final class UiState {
    public enum Task { NONE, LIVE, REPLAY, RECORD, BENCHMARK, FIT }

    /** The latest samples of the first sensor that are kept for the plot. */
    public static final int PLOT_SAMPLES = 300;

    public volatile Task task = Task.NONE;
    public volatile String problem;
    public volatile List<String> labels = Collections.emptyList();
    /** The model files that can be chosen, and the one that is. */
    public volatile List<String> files = Collections.emptyList();
    public volatile String file;
    public volatile Prediction prediction;
    public volatile double seconds;
    /** While fitting: what to show, or null. */
    public volatile CalibrationSequence.Step step;
    /** Set by the screen, to pass over the class that is being asked for. */
    public volatile boolean skip;
    /** Whether the wearer has fitted the model on this device. */
    public volatile boolean fitted;
    /** Called after any change but a new sample. */
    public volatile Runnable listener = () -> {};

    private final float[][] plotSamples = new float[PLOT_SAMPLES][];
    private int plotCount;

    public synchronized void begin(Task next) {
        task = next;
        problem = null;
        prediction = null;
        seconds = 0;
        step = null;
        skip = false;
        plotCount = 0;
        listener.run();
    }

    public void end(String why) {
        problem = why;
        task = Task.NONE;
        listener.run();
    }

    public synchronized void addPlotSample(float[] values) {
        plotSamples[plotCount++ % PLOT_SAMPLES] = values;
        if (plotCount == 2 * PLOT_SAMPLES) plotCount = PLOT_SAMPLES;
    }

    /** The oldest first. */
    public synchronized float[][] plotSamples() {
        float[][] rows = new float[Math.min(plotCount, PLOT_SAMPLES)][];
        for (int i = 0; i < rows.length; i++) rows[i] = plotSamples[(plotCount - rows.length + i) % PLOT_SAMPLES];
        return rows;
    }
}
