package org.cstool.runtime;

import java.util.Collections;
import java.util.HashSet;
import java.util.List;

/**
 * Holds a model's personalisation for one user, as saved in {@code personal.json}. It is a linear discriminant
 * on the projected embedding, whose logits are added to the general model's.
 */
public final class Wearer {
    private static final double MIN_PROBABILITY = 1e-6;

    /** These are the model's labels, followed by any new classes. */
    public final List<String> labels;

    final double[][] means;

    private final int[] windows;
    private final double[][] weights;
    private final double[] biases;

    Wearer(List<String> labels, int[] windows, double[][] means, double[][] weights, double[] biases) {
        this.labels = Collections.unmodifiableList(labels);
        this.windows = windows;
        this.means = means;
        this.weights = weights;
        this.biases = biases;
    }

    /**
     * Reads a saved personalisation.
     *
     * @param json the parsed output of {@link #toJson}, or a bundle's {@code personal.json}
     * @param card the card of the model that it was fitted for
     * @return the personalisation
     * @throws IllegalArgumentException if it is damaged, or does not match the card
     */
    public static Wearer of(Json json, Card card) {
        List<String> labels = json.get("labels").texts();
        int count = labels.size();
        int known = card.labels.size();
        if (card.space == null || count < known || count > known + CalibrationStatistics.MAX_NEW_CLASSES
                || !labels.subList(0, known).equals(card.labels) || new HashSet<>(labels).size() != count) {
            throw new IllegalArgumentException("it is the fit of another model");
        }
        int[] windows = new int[count];
        double[] counts = json.get("windows").numbers(count);
        for (int c = 0; c < count; c++) windows[c] = (int) counts[c];
        int size = card.space.dimensions();
        return new Wearer(labels, windows, json.get("means").table(count, size),
                json.get("weights").table(count, size), json.get("biases").numbers(count));
    }

    /** Returns the personalisation in the format of {@code personal.json}. */
    public String toJson() {
        return Json.write(Json.object("format_version", 1, "labels", labels, "windows", windows,
                "means", means, "weights", weights, "biases", biases));
    }

    /** Personalises the probabilities. A new class starts from the general model's top probability. */
    float[] adapt(float[] probabilities, double[] point) {
        double[] odds = biases.clone();
        double largest = Double.NEGATIVE_INFINITY;
        for (int c = 0; c < odds.length; c++) {
            for (int d = 0; d < point.length; d++) odds[c] += weights[c][d] * point[d];
            largest = Math.max(largest, odds[c]);
        }
        double topProbability = 0;
        double sum = 0;
        for (int c = 0; c < odds.length; c++) {
            double general = c < probabilities.length ? Math.max(probabilities[c], MIN_PROBABILITY) : topProbability;
            topProbability = Math.max(topProbability, general);
            odds[c] = general * Math.exp(odds[c] - largest);
            sum += odds[c];
        }
        float[] result = new float[odds.length];
        for (int c = 0; c < odds.length; c++) result[c] = (float) (odds[c] / sum);
        return result;
    }
}
