package org.cstool.runtime;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/** The answer for one window, on the clock of the samples. */
public final class Prediction {
    public static final String UNCERTAIN = "uncertain";

    /** The answer of a further output. */
    public static final class Head {
        public final String label;
        public final double confidence;
        public final double[] probabilities;

        Head(List<String> labels, double[] smoothed) {
            label = labels.get(argmax(smoothed));
            confidence = smoothed[argmax(smoothed)];
            probabilities = smoothed;
        }
    }

    public final long startNs;
    public final long endNs;
    /** The likeliest class, or {@link #UNCERTAIN}. Where several are true, all of them, joined by "+". */
    public final String label;
    /** Each label in the answer; none if it is uncertain. */
    public final List<String> labels;
    /** The smoothed probability of the likeliest class. */
    public final double confidence;
    /** Smoothed, in the order of the recogniser's labels. */
    public final double[] probabilities;
    /** Of this window alone. */
    public final float[] rawProbabilities;
    /** The movement is unlike any class. */
    public final boolean unfamiliar;
    public final Map<String, Head> heads;
    /** How long the engine took. */
    public final long latencyNs;

    /** `smoothed` has the labels' probabilities, then each head's, then whether it is unfamiliar. */
    Prediction(long startNs, long endNs, Card card, List<String> names, double[] smoothed, float[] raw, long latencyNs) {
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

    private static int argmax(double[] values) {
        int best = 0;
        for (int i = 1; i < values.length; i++) if (values[i] > values[best]) best = i;
        return best;
    }
}
