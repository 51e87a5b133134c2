package org.cstool.runtime;

import java.util.List;

/**
 * Holds the LDA projection of a model's embedding, with the class prototypes and the novelty threshold. Novelty
 * detection and personalisation use it. It is the card's {@code space}.
 */
public final class Space {
    final double[][] means;
    final double recordingSpread;
    final double windowSpread;
    /** This divides a personalised model's logits, which calibrates its probabilities. */
    final double temperature;
    /** Whether the channels are a ring of EMG electrodes, which a personalised model follows. */
    final boolean ring;

    private final double[][] projection;
    private final double noveltyThreshold;

    Space(Json space, int classes) {
        List<String> texts = space.get("rows").texts();
        if (texts.isEmpty() || texts.size() > 32) throw new IllegalArgumentException("its space has no directions");
        double[] scales = space.get("scales").numbers(texts.size());
        projection = new double[texts.size()][texts.get(0).length() / 2];
        for (int d = 0; d < projection.length; d++) {
            if (texts.get(d).length() != 2 * projection[d].length) {
                throw new IllegalArgumentException("its space is uneven");
            }
            for (int i = 0; i < projection[d].length; i++) {
                projection[d][i] = (byte) Integer.parseInt(texts.get(d).substring(2 * i, 2 * i + 2), 16) * scales[d];
            }
        }
        means = space.get("means").table(classes, projection.length);
        noveltyThreshold = space.get("limit").number(0, 1e30);
        recordingSpread = space.get("recording_spread").number(0, 1e30);
        windowSpread = space.get("window_spread").number(0, 1e30);
        temperature = readTemperature(space);
        ring = space.has("ring") && space.get("ring").truth();
    }

    static double readTemperature(Json owner) {
        return owner.has("temperature") ? owner.get("temperature").number(0.01, 100) : 1;
    }

    int dimensions() {
        return projection.length;
    }

    int embeddingSize() {
        return projection[0].length;
    }

    double[] project(float[] embedding) {
        double[] point = new double[projection.length];
        for (int d = 0; d < projection.length; d++) {
            for (int i = 0; i < embedding.length; i++) point[d] += projection[d][i] * embedding[i];
        }
        return point;
    }

    /** Returns whether the squared distance to any of the prototypes is within the novelty threshold. */
    boolean isNear(double[] point, double[][] others) {
        for (double[] mean : others) {
            double sum = 0;
            for (int d = 0; d < point.length; d++) sum += (point[d] - mean[d]) * (point[d] - mean[d]);
            if (sum <= noveltyThreshold) return true;
        }
        return false;
    }
}
