package org.cstool.runtime;

import java.util.ArrayList;
import java.util.List;

/** One stream through one model, as in Python and C. Use it from one thread at a time. */
public final class Recognizer {
    private final Card card;
    private final Engine engine;
    private final double kept;
    private final float[] window;
    private final float[] embedding;
    private final double[] average;
    private Resampler resampler;
    private long windowStart;

    public Recognizer(Card card, Engine engine, int embeddingSize) {
        this.card = card;
        this.engine = engine;
        kept = card.smoothingSeconds > 0 ? Math.exp(-card.hop / card.rateHz / card.smoothingSeconds) : 0;
        window = new float[card.window * card.channels.size()];
        embedding = new float[embeddingSize];
        average = new double[card.labels.size()];
        reset();
    }

    /** Adds one sample of a sensor such as {@code acc}, and returns the predictions it completes. */
    public List<Prediction> push(String sensor, long timestampNs, float[] values) throws CstoolException {
        int number = card.sensors.indexOf(sensor);
        if (number < 0 || values.length != card.channelCount(number)) {
            throw new CstoolException("The model takes no " + values.length + " values of " + sensor
                    + ". Push each sensor's part of " + card.channels + ".");
        }
        List<Prediction> found = new ArrayList<>(0);
        resampler.push(number, timestampNs, values.clone(), into(found));
        return found;
    }

    /** Ends the stream, and returns a last window that was waiting for later samples. */
    public List<Prediction> flush() throws CstoolException {
        List<Prediction> found = new ArrayList<>(0);
        resampler.flush(into(found));
        return found;
    }

    /** Forgets everything that was pushed. */
    public void reset() {
        resampler = new Resampler(card);
    }

    public Irregularities irregularities() {
        return resampler.irregular;
    }

    private Resampler.Sink into(List<Prediction> found) {
        return (grid, number, frame) -> {
            if (number == 0) windowStart = 0;
            if (number < windowStart) return;
            System.arraycopy(frame, 0, window, (int) (number - windowStart) * frame.length, frame.length);
            if (number + 1 < windowStart + card.window) return;
            found.add(classify(grid));
            windowStart += card.hop;
            int moved = Math.min(card.hop, card.window) * frame.length;
            System.arraycopy(window, moved, window, 0, window.length - moved);
        };
    }

    private Prediction classify(Grid grid) throws CstoolException {
        float[] raw = new float[average.length];
        long beforeNs = System.nanoTime();
        engine.run(window, raw, embedding);
        long latencyNs = System.nanoTime() - beforeNs;
        for (int i = 0; i < raw.length; i++) {
            average[i] = windowStart == 0 ? raw[i] : kept * average[i] + (1 - kept) * raw[i];
        }
        long endNs = grid.timestampNs(windowStart + card.window);
        return new Prediction(grid.timestampNs(windowStart), endNs, card, average, raw, latencyNs);
    }
}
