package org.cstool.runtime;

import java.util.Arrays;
import java.util.List;
import java.util.Locale;

/** Holds generated test windows, and the outputs that one model file gave when it was exported. */
public final class Golden {
    /** These are the test inputs, each flattened from (time, channel). */
    public final float[][] windows;
    /** This is the length of the model's embedding. */
    public final int embeddingSize;

    private final String name;
    private final float[][] expected;
    private final double tolerance;

    Golden(Json golden, String name, Card card) {
        Json own = golden.get("expected").get(name);
        this.name = name;
        windows = rows(golden.get("windows"), card.window * card.channels.size());
        expected = rows(own.get("probabilities"), card.labels.size());
        for (String head : card.heads.keySet()) {
            float[][] extra = rows(own.get("heads").get(head), card.headSize(head));
            if (extra.length != expected.length) throw new IllegalArgumentException("it lacks answers of " + head);
            for (int row = 0; row < expected.length; row++) {
                int first = expected[row].length;
                expected[row] = Arrays.copyOf(expected[row], first + extra[row].length);
                System.arraycopy(extra[row], 0, expected[row], first, extra[row].length);
            }
        }
        tolerance = own.get("tolerance").number(0, 1);
        List<Json> embeddings = own.get("embedding").items();
        if (windows.length == 0 || expected.length != windows.length || embeddings.isEmpty()) {
            throw new IllegalArgumentException("it lacks windows or their answers");
        }
        embeddingSize = embeddings.get(0).items().size();
        if (card.space != null && card.space.embeddingSize() != embeddingSize) {
            throw new IllegalArgumentException("its shapes are not those of the card");
        }
    }

    /**
     * Checks that an engine reproduces the expected probabilities on this device.
     *
     * @param engine an engine that has loaded the model file
     * @return the largest absolute difference
     * @throws CstoolException if that exceeds the file's tolerance, or inference fails
     */
    public double check(Engine engine) throws CstoolException {
        float[] found = new float[expected[0].length];
        double largest = 0;
        for (int row = 0; row < windows.length; row++) {
            engine.run(windows[row], found, new float[embeddingSize]);
            for (int i = 0; i < found.length; i++) {
                largest = Math.max(largest, Math.abs(found[i] - expected[row][i]));
            }
        }
        if (largest <= tolerance) return largest;
        throw new CstoolException(String.format(Locale.ROOT,
                "On %s, %s is off by %.2g on the golden windows, where %s is allowed."
                        + " Ship another file or engine.",
                engine.name(), name, largest, tolerance));
    }

    private static float[][] rows(Json json, int length) {
        List<Json> items = json.items();
        float[][] rows = new float[items.size()][];
        for (int i = 0; i < rows.length; i++) {
            rows[i] = items.get(i).floats();
            if (rows[i].length != length) throw new IllegalArgumentException("it does not fit the card");
        }
        return rows;
    }
}
