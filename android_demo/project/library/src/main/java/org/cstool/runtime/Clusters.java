package org.cstool.runtime;

import static org.cstool.runtime.Constants.*;

import java.util.ArrayList;
import java.util.List;

/**
 * Remembers the latest distinct gestures as mean amplitude patterns, with the one that was last added to first. A
 * gesture takes one cluster however long it is held, so minutes of rest displace nothing.
 */
final class Clusters {
    private final List<double[]> means = new ArrayList<>();
    private final List<Integer> counts = new ArrayList<>();

    int size() {
        return means.size();
    }

    double[] mean(int cluster) {
        return means.get(cluster);
    }

    /** A pattern that was seen once may be a transition, and counts half. */
    double weight(int cluster) {
        return counts.get(cluster) > 1 ? 1 : 0.5;
    }

    /** Returns the total weight of the latest clusters. */
    double sumWeights(int count) {
        double sum = 0;
        for (int k = 0; k < count; k++) sum += weight(k);
        return sum;
    }

    /** Returns the mean distance of the clusters from their centre. */
    double measureSpread() {
        double[] centre = new double[mean(0).length];
        for (double[] mean : means) for (int e = 0; e < centre.length; e++) centre[e] += mean[e] / size();
        double sum = 0;
        for (double[] mean : means) sum += Patterns.distance(mean, centre, LEVEL_WEIGHT);
        return sum / size();
    }

    void add(double[] pattern) {
        int nearest = -1;
        double least = MERGE_DISTANCE;
        for (int k = 0; k < size(); k++) {
            double distance = Patterns.distance(mean(k), pattern, LEVEL_WEIGHT);
            if (distance >= least) continue;
            least = distance;
            nearest = k;
        }
        if (nearest < 0 && size() == MAX_CLUSTERS) {
            int single = counts.lastIndexOf(1);
            int oldest = single >= PROTECTED_CLUSTERS ? single : MAX_CLUSTERS - 1;
            means.remove(oldest);
            counts.remove(oldest);
        }
        double[] mean = nearest < 0 ? pattern.clone() : means.remove(nearest);
        int count = nearest < 0 ? 1 : Math.min(counts.remove(nearest) + 1, MAX_COUNT);
        Patterns.approach(mean, pattern, 1.0 / count);
        means.add(0, mean);
        counts.add(0, count);
    }

    void keepLatest(int count) {
        means.subList(count, means.size()).clear();
        counts.subList(count, counts.size()).clear();
    }
}
