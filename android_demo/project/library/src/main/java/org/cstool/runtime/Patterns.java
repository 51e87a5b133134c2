package org.cstool.runtime;

import static org.cstool.runtime.Constants.*;

/** Measures and compares amplitude patterns. A pattern is the log amplitude of each EMG electrode of a ring. */
final class Patterns {
    private Patterns() {}

    /** Returns the pattern of a window that is flattened from (time, electrode). */
    static double[] measure(float[] window, int electrodes) {
        double[] pattern = new double[electrodes];
        int frames = window.length / electrodes;
        for (int e = 0; e < electrodes; e++) {
            double sum = 0;
            for (int i = e; i < window.length; i += electrodes) sum += window[i];
            double offset = sum / frames;
            for (int i = e; i < window.length; i += electrodes) pattern[e] += Math.abs(window[i] - offset);
            pattern[e] /= frames;
        }
        double floor = FLOOR_SHARE * mean(pattern) + MIN_AMPLITUDE;
        for (int e = 0; e < electrodes; e++) pattern[e] = Math.log(pattern[e] + floor);
        return pattern;
    }

    /** Returns the variance of the difference, plus its weighted squared mean. */
    static double distance(double[] a, double[] b, double levelWeight) {
        return distance(a, b, levelWeight, null);
    }

    /** Returns the distance over the electrodes that are marked in {@code used}, or over all if that is null. */
    static double distance(double[] a, double[] b, double levelWeight, boolean[] used) {
        double sum = 0;
        double squares = 0;
        int count = 0;
        for (int e = 0; e < a.length; e++) {
            if (used != null && !used[e]) continue;
            sum += a[e] - b[e];
            squares += (a[e] - b[e]) * (a[e] - b[e]);
            count++;
        }
        double level = sum / count;
        return squares / count - (1 - levelWeight) * level * level;
    }

    /** Returns a pattern as the band would measure it after it was flipped, and then turned by some electrodes. */
    static double[] turn(double[] pattern, double turn, boolean flipped) {
        int size = pattern.length;
        int whole = (int) Math.floor(turn);
        double[] turned = new double[size];
        for (int e = 0; e < size; e++) {
            double before = pattern[Math.floorMod(flipped ? whole - e - 1 : e - whole, size)];
            double after = pattern[Math.floorMod(flipped ? whole - e : e - whole - 1, size)];
            turned[e] = before + (turn - whole) * (after - before);
        }
        return turned;
    }

    static double mean(double[] values) {
        double sum = 0;
        for (double value : values) sum += value;
        return sum / values.length;
    }

    /** Moves each of the values this share of the way to its target. */
    static void approach(double[] values, double[] target, double share) {
        for (int e = 0; e < values.length; e++) values[e] += share * (target[e] - values[e]);
    }
}
