package org.cstool.runtime;

import static org.cstool.runtime.Constants.*;

import java.util.ArrayList;
import java.util.List;

/** Finds the electrodes that give no signal, by counting each one's silent windows since its last clear signal. */
final class ContactMonitor {
    private final double minRatio;
    private final double minPattern;
    private final int limit;
    private final int[] counts;

    ContactMonitor(double[][] patterns, int deadAfterWindows) {
        double leastRatio = Double.POSITIVE_INFINITY;
        double least = Double.POSITIVE_INFINITY;
        for (double[] pattern : patterns) {
            for (double ratio : divideByMean(pattern)) leastRatio = Math.min(leastRatio, ratio);
            for (double value : pattern) least = Math.min(least, value);
        }
        minRatio = Math.min(Math.max(leastRatio / 2, SILENT_RATIOS[0]), SILENT_RATIOS[1]);
        minPattern = least - SILENT_MARGIN;
        limit = deadAfterWindows;
        counts = new int[patterns[0].length];
    }

    List<Integer> dead() {
        List<Integer> dead = new ArrayList<>(0);
        for (int e = 0; e < counts.length; e++) if (counts[e] == limit) dead.add(e);
        return dead;
    }

    /** Takes one window's pattern, and marks the electrodes that are neither silent nor dead. */
    boolean[] update(double[] pattern) {
        double[] ratios = divideByMean(pattern);
        boolean[] live = new boolean[counts.length];
        for (int e = 0; e < counts.length; e++) {
            boolean silent = ratios[e] < minRatio || pattern[e] < minPattern;
            if (silent) counts[e] = Math.min(counts[e] + 1, limit);
            else if (ratios[e] > ALIVE_RATIO) counts[e] = 0;
            live[e] = !silent && counts[e] < limit;
        }
        return live;
    }

    private static double[] divideByMean(double[] pattern) {
        double[] ratios = new double[pattern.length];
        for (int e = 0; e < ratios.length; e++) ratios[e] = Math.exp(pattern[e]);
        double mean = Patterns.mean(ratios);
        for (int e = 0; e < ratios.length; e++) ratios[e] /= mean;
        return ratios;
    }
}
