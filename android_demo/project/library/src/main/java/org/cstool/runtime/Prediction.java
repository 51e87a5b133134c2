package org.cstool.runtime;

/** The answer for one window, on the clock of the samples. */
public final class Prediction {
    public static final String UNCERTAIN = "uncertain";

    public final long startNs;
    public final long endNs;
    /** The likeliest class, or {@link #UNCERTAIN}. */
    public final String label;
    /** The smoothed probability of the likeliest class. */
    public final double confidence;
    /** Smoothed, in the order of the card's labels. */
    public final double[] probabilities;
    /** Of this window alone. */
    public final float[] rawProbabilities;
    /** How long the engine took. */
    public final long latencyNs;

    Prediction(long startNs, long endNs, Card card, double[] smoothed, float[] raw, long latencyNs) {
        int best = 0;
        for (int i = 1; i < smoothed.length; i++) if (smoothed[i] > smoothed[best]) best = i;
        this.startNs = startNs;
        this.endNs = endNs;
        this.latencyNs = latencyNs;
        confidence = smoothed[best];
        label = confidence >= card.minConfidence ? card.labels.get(best) : UNCERTAIN;
        probabilities = smoothed.clone();
        rawProbabilities = raw;
    }
}
