package org.cstool.runtime;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/**
 * Holds the result for one window, or for one event if the model is an event detector. An event's times are those
 * of the event itself, and its probabilities are those at its peak. Times are on the clock of the pushed samples.
 */
public final class Prediction {
    /** The label when the confidence is too low, or the movement is unlike any class. */
    public static final String UNCERTAIN = "uncertain";

    /** Holds the result of an additional output, such as the device's placement. */
    public static final class Head {
        /** The head's most probable label. */
        public final String label;
        /** The smoothed probability of that label. */
        public final double confidence;
        /** The smoothed probabilities, in the order of the head's labels. */
        public final double[] probabilities;

        Head(List<String> labels, double[] smoothed) {
            label = labels.get(argmax(smoothed));
            confidence = smoothed[argmax(smoothed)];
            probabilities = smoothed;
        }
    }

    /** The time at which the window or event starts. */
    public final long startNs;
    /** The time at which the window or event ends. */
    public final long endNs;
    /** The most probable class, or {@link #UNCERTAIN}. Several true labels are joined by "+". */
    public final String label;
    /** The predicted labels. The list is empty if the prediction is uncertain. */
    public final List<String> labels;
    /** The smoothed probability of the most probable class. */
    public final double confidence;
    /** The smoothed probabilities, in the order of {@link Recognizer#labels}. */
    public final double[] probabilities;
    /** The probabilities of this window alone, before smoothing. */
    public final float[] rawProbabilities;
    /** Whether novelty detection finds the movement unlike every class. */
    public final boolean unfamiliar;
    /** The results of the additional outputs, by name. */
    public final Map<String, Head> heads;
    /** How the ring of EMG electrodes sits, or null if it is not being followed. */
    public final BandState band;
    /** How long the engine took for this window. */
    public final long latencyNs;

    /** {@code smoothed} holds the labels' probabilities, then each head's, then the averaged novelty flag. */
    Prediction(long startNs, long endNs, Card card, List<String> names, double[] smoothed, float[] raw,
            BandState band, long latencyNs) {
        this.band = band;
        this.startNs = startNs;
        this.endNs = endNs;
        this.latencyNs = latencyNs;
        rawProbabilities = raw;
        probabilities = Arrays.copyOf(smoothed, names.size());
        confidence = probabilities[argmax(probabilities)];
        unfamiliar = smoothed[smoothed.length - 1] > 0.5;
        List<String> chosen = new ArrayList<>();
        for (int i = 0; card.multiLabel && i < names.size(); i++) {
            if (probabilities[i] >= Math.max(card.minConfidence, 0.5)) chosen.add(names.get(i));
        }
        boolean uncertain = card.minConfidence > 0 && (confidence < card.minConfidence || unfamiliar);
        if (chosen.isEmpty() && !uncertain) chosen.add(names.get(argmax(probabilities)));
        labels = Collections.unmodifiableList(chosen);
        StringBuilder joined = new StringBuilder();
        for (String name : chosen) joined.append('+').append(name);
        label = chosen.isEmpty() ? UNCERTAIN : joined.substring(1);
        Map<String, Head> extra = new LinkedHashMap<>();
        int first = names.size();
        for (Map.Entry<String, List<String>> head : card.heads.entrySet()) {
            int end = first + head.getValue().size();
            extra.put(head.getKey(), new Head(head.getValue(), Arrays.copyOfRange(smoothed, first, end)));
            first = end;
        }
        heads = Collections.unmodifiableMap(extra);
    }

    /** Creates the event whose probability peaked in this window. */
    Prediction(long startNs, long endNs, String label, double confidence, Prediction peak) {
        this.startNs = startNs;
        this.endNs = endNs;
        this.label = label;
        this.confidence = confidence;
        labels = Collections.singletonList(label);
        probabilities = peak.probabilities;
        rawProbabilities = peak.rawProbabilities;
        unfamiliar = false;
        heads = peak.heads;
        band = null;
        latencyNs = peak.latencyNs;
    }

    static int argmax(double[] values) {
        int best = 0;
        for (int i = 1; i < values.length; i++) if (values[i] > values[best]) best = i;
        return best;
    }
}
