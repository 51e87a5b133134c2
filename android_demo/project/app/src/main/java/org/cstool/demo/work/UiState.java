package org.cstool.demo.work;

import java.util.Collections;
import java.util.List;
import org.cstool.runtime.Prediction;

/** Holds what the screen shows. A task writes it on its thread, and the screen reads it on another. */
public final class UiState {
    public enum Task { NONE, LIVE, REPLAY, RECORD, BENCHMARK, FIT }

    /** This many of the first sensor's latest samples are kept for the plot. */
    public static final int PLOT_SAMPLES = 300;

    public volatile Task task = Task.NONE;
    public volatile String problem;
    public volatile List<String> labels = Collections.emptyList();
    /** These are the model files that can be chosen, and {@link #file} is the chosen one. */
    public volatile List<String> files = Collections.emptyList();
    public volatile String file;
    public volatile Prediction prediction;
    public volatile double seconds;
    /** This is the current prompt during calibration, or null. */
    public volatile CalibrationSequence.Step step;
    /** The screen sets this to skip the class that is being prompted for. */
    public volatile boolean skip;
    /** This is true if the model has been personalised on this device. */
    public volatile boolean fitted;
    /** This is called when a task begins or ends. */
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

    /** Returns the samples to plot, oldest first. */
    public synchronized float[][] plotSamples() {
        float[][] rows = new float[Math.min(plotCount, PLOT_SAMPLES)][];
        for (int i = 0; i < rows.length; i++) rows[i] = plotSamples[(plotCount - rows.length + i) % PLOT_SAMPLES];
        return rows;
    }
}
