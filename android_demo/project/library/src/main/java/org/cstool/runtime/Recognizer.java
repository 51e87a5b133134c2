package org.cstool.runtime;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;

/** One stream through one model, as in Python and C. Use it from one thread at a time. */
public final class Recognizer {
    private final Card card;
    private final Engine engine;
    private final double decay;
    private final float[] window;
    private final float[] embedding;
    private double[] average;
    private Wearer wearer;
    private CalibrationStatistics statistics;
    private String calibrationLabel;
    private Resampler resampler;
    private long windowStart;

    public Recognizer(Card card, Engine engine, int embeddingSize) {
        this.card = card;
        this.engine = engine;
        decay = card.smoothingSeconds > 0 ? Math.exp(-card.hop / card.rateHz / card.smoothingSeconds) : 0;
        window = new float[card.window * card.channels.size()];
        embedding = new float[embeddingSize];
        wear(null);
    }

    /** The card's, and then any that the wearer added. */
    public List<String> labels() {
        return wearer == null ? card.labels : wearer.labels;
    }

    /** Resets, and answers for this wearer from now on; null for nobody. */
    public void wear(Wearer next) {
        wearer = next;
        average = new double[card.outputSize - card.labels.size() + labels().size() + 1];
        reset();
    }

    /**
     * Takes what is pushed from now on as the wearer's {@code label}, which may be a new class. Null ends
     * that. Either way the stream starts anew, so that no window has two labels.
     */
    public void learn(String label) throws CstoolException {
        if (label != null) getOrCreateStatistics().check(label);
        flush();
        calibrationLabel = label;
        reset();
    }

    public boolean hasLearnt() {
        return statistics != null && !statistics.isEmpty();
    }

    /** Fits the wearer to all that was learnt, and answers for them from now on. */
    public Wearer personalize() throws CstoolException {
        learn(null);
        wear(getOrCreateStatistics().fit());
        return wearer;
    }

    /** Drops what was learnt, and goes back to the general model. */
    public void forget() {
        statistics = null;
        calibrationLabel = null;
        wear(null);
    }

    /** Adds one sample of a sensor such as {@code acc}, and returns the predictions it completes. */
    public List<Prediction> push(String sensor, long timestampNs, float[] values) throws CstoolException {
        int number = card.sensors.indexOf(sensor);
        if (number < 0 || values.length != card.channelCount(number)) {
            throw new CstoolException("The model takes no " + values.length + " values of " + sensor
                    + ". Push each sensor's part of " + card.channels + ".");
        }
        List<Prediction> found = new ArrayList<>(0);
        resampler.push(number, timestampNs, values.clone(), collectInto(found));
        return found;
    }

    /** Ends the stream, and returns a last window that was waiting for later samples. */
    public List<Prediction> flush() throws CstoolException {
        List<Prediction> found = new ArrayList<>(0);
        resampler.flush(collectInto(found));
        return found;
    }

    /** Forgets everything that was pushed. */
    public void reset() {
        resampler = new Resampler(card);
    }

    public Irregularities irregularities() {
        return resampler.irregular;
    }

    private CalibrationStatistics getOrCreateStatistics() throws CstoolException {
        if (statistics == null) statistics = new CalibrationStatistics(card);
        return statistics;
    }

    private Resampler.Sink collectInto(List<Prediction> found) {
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

    private Prediction classify(FrameGrid grid) throws CstoolException {
        float[] outputs = new float[card.outputSize];
        long beforeNs = System.nanoTime();
        engine.run(window, outputs, embedding);
        long latencyNs = System.nanoTime() - beforeNs;
        float[] raw = Arrays.copyOf(outputs, card.labels.size());
        boolean familiar = true;
        if (card.space != null) {
            double[] point = card.space.project(embedding);
            if (calibrationLabel != null) statistics.add(calibrationLabel, point);
            if (wearer != null) raw = wearer.adapt(raw, point);
            familiar = card.space.isNear(point, card.space.means) || wearer != null && card.space.isNear(point, wearer.means);
        }
        float[] all = Arrays.copyOf(raw, average.length);
        System.arraycopy(outputs, card.labels.size(), all, raw.length, card.outputSize - card.labels.size());
        all[all.length - 1] = familiar ? 0 : 1;
        for (int i = 0; i < all.length; i++) {
            average[i] = windowStart == 0 ? all[i] : decay * average[i] + (1 - decay) * all[i];
        }
        long endNs = grid.timestampNs(windowStart + card.window);
        return new Prediction(grid.timestampNs(windowStart), endNs, card, labels(), average, raw, latencyNs);
    }
}
