package org.cstool.runtime;

import static org.cstool.runtime.Constants.*;

import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;

/** Searches for the turn, flip and gain that map the calibrated amplitude patterns onto the stream's. */
final class AlignmentSearch {
    private static final int UNMATCHED = -1;

    /** Holds a new alignment, with the (class, electrode) patterns that go with it. */
    static final class Move {
        final Alignment alignment;
        /** The aligned calibration patterns, with a gain for each electrode. */
        final double[][] anchors;
        final double[][] prototypes;
        /** This many of the latest clusters were seen after the move. */
        final int clusters;

        Move(Alignment alignment, double[][] anchors, double[][] prototypes, int clusters) {
            this.alignment = alignment;
            this.anchors = anchors;
            this.prototypes = prototypes;
            this.clusters = clusters;
        }
    }

    /** Holds each cluster's nearest class under one alignment, and the weighted cost of that match. */
    private final class Candidate {
        final Alignment alignment;
        final int[] matches;
        final double[] costs;

        Candidate(Alignment alignment, Clusters clusters) {
            this.alignment = alignment;
            matches = new int[clusters.size()];
            costs = new double[clusters.size()];
            double[][] aligned = align(alignment);
            for (int k = 0; k < costs.length; k++) {
                double least = MAX_COST;
                matches[k] = UNMATCHED;
                for (int c = 0; c < aligned.length; c++) {
                    double distance = Patterns.distance(clusters.mean(k), aligned[c], SEARCH_LEVEL_WEIGHT);
                    if (distance >= least) continue;
                    least = distance;
                    matches[k] = c;
                }
                costs[k] = clusters.weight(k) * least;
            }
        }

        /** Returns how much better this explains the latest clusters than the current alignment does. */
        double measureAdvantage(Candidate current, int count) {
            double sum = 0;
            for (int k = 0; k < count; k++) sum += current.costs[k] - costs[k];
            return sum + (penalty(current.alignment) - penalty(alignment));
        }

        double sumCosts(int count) {
            double sum = 0;
            for (int k = 0; k < count; k++) sum += costs[k];
            return sum;
        }

        int countClasses(int count) {
            BitSet classes = new BitSet();
            for (int k = 0; k < count; k++) if (matches[k] != UNMATCHED) classes.set(matches[k]);
            return classes.cardinality();
        }

        /** Returns whether a whole cluster's weight goes to different classes under the two alignments. */
        boolean disputes(Candidate other, Clusters clusters, int count) {
            double weight = 0;
            for (int k = 0; k < count; k++) {
                boolean matched = matches[k] != UNMATCHED && other.matches[k] != UNMATCHED;
                if (matched && matches[k] != other.matches[k]) weight += clusters.weight(k);
            }
            return weight >= 1;
        }
    }

    private final double[][] patterns;
    private final int electrodes;

    /** Takes the (class, electrode) calibration patterns. */
    AlignmentSearch(double[][] patterns) {
        this.patterns = patterns;
        electrodes = patterns[0].length;
    }

    /**
     * Returns the alignment that explains the latest clusters clearly better, or null. The band may have moved at
     * any time, so each number of latest clusters is tried.
     */
    Move findMove(Clusters clusters, Alignment current) {
        List<Candidate> candidates = new ArrayList<>();
        int steps = STEPS_PER_ELECTRODE * electrodes;
        for (int pose = 0; pose < 2 * steps; pose++) {
            for (int gain = -MAX_GAIN_STEPS; gain <= MAX_GAIN_STEPS; gain++) {
                candidates.add(new Candidate(new Alignment(electrodes, pose >= steps, pose % steps, gain), clusters));
            }
        }
        Candidate now = new Candidate(current, clusters);
        Candidate best = now;
        double advantage = 0;
        int count = 0;
        for (Candidate candidate : candidates) {
            for (int latest = 1; latest <= clusters.size(); latest++) {
                double own = candidate.measureAdvantage(now, latest);
                if (own <= advantage) continue;
                best = candidate;
                advantage = own;
                count = latest;
            }
        }
        if (advantage < MIN_ADVANTAGE || best.alignment.isNextTo(current)
                || best.sumCosts(count) > MAX_COST_RATIO * now.sumCosts(count)
                || best.countClasses(count) < Math.min(MIN_MATCHED_CLASSES, patterns.length)) {
            return null;
        }
        for (Candidate rival : candidates) {
            boolean close = rival.measureAdvantage(now, count) > advantage - RIVAL_MARGIN;
            if (close && rival.disputes(best, clusters, count)) return null;
        }
        return fitToClusters(best, clusters, count);
    }

    /** Returns the (class, electrode) calibration patterns as a band in this position would measure them. */
    double[][] align(Alignment alignment) {
        double[][] aligned = new double[patterns.length][];
        for (int c = 0; c < aligned.length; c++) {
            aligned[c] = Patterns.turn(patterns[c], alignment.turn(), alignment.flipped);
            for (int e = 0; e < electrodes; e++) aligned[c][e] += alignment.logGain();
        }
        return aligned;
    }

    /** What the residuals of all classes share is each electrode's own change of gain. */
    private Move fitToClusters(Candidate best, Clusters clusters, int count) {
        double[][] anchors = align(best.alignment);
        double[][] residuals = new double[anchors.length][electrodes];
        double[] totals = new double[anchors.length];
        for (int k = 0; k < count; k++) {
            int c = best.matches[k];
            if (c == UNMATCHED) continue;
            totals[c] += clusters.weight(k);
            for (int e = 0; e < electrodes; e++) {
                residuals[c][e] += clusters.weight(k) * (clusters.mean(k)[e] - anchors[c][e]);
            }
        }
        double[] support = new double[anchors.length];
        double[] gains = new double[electrodes];
        double allSupport = 1;
        for (int c = 0; c < anchors.length; c++) {
            support[c] = Math.min(totals[c], 1);
            allSupport += support[c];
            for (int e = 0; e < electrodes && totals[c] > 0; e++) {
                residuals[c][e] /= totals[c];
                gains[e] += support[c] * residuals[c][e];
            }
        }
        double[][] prototypes = new double[anchors.length][electrodes];
        for (int c = 0; c < anchors.length; c++) {
            for (int e = 0; e < electrodes; e++) {
                double gain = gains[e] / allSupport;
                anchors[c][e] += gain;
                prototypes[c][e] = anchors[c][e] + RESIDUAL_SHARE * support[c] * (residuals[c][e] - gain);
            }
        }
        return new Move(best.alignment, anchors, prototypes, count);
    }

    private static double penalty(Alignment alignment) {
        double pose = alignment.flipped ? FLIP_PENALTY : TURN_PENALTY * Math.abs(alignment.turn());
        return pose + GAIN_PENALTY * (alignment.logGain() * alignment.logGain());
    }
}
