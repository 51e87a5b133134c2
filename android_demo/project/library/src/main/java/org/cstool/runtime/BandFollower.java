package org.cstool.runtime;

import static org.cstool.runtime.Constants.*;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;

/**
 * Classifies a stream of EMG windows by their amplitude patterns, while it follows a band that has moved since
 * calibration. It takes every window in order, and is a port of Python's {@code cstool.runtime.band}.
 */
final class BandFollower {
    /** The indices of the labels that have a pattern. */
    private final int[] calibrated;
    private final AlignmentSearch search;
    private final ContactMonitor contact;
    private final Clusters clusters = new Clusters();
    private final int blockSize;
    private final List<double[]> block = new ArrayList<>();
    private final double[] blockProbabilities;
    private Alignment alignment;
    private double[][] anchors;
    private double[][] prototypes;
    private int blocksSinceSearch;
    private int failedSearches;

    /** Takes each label's mean pattern and number of calibration windows. One with no windows has no pattern. */
    BandFollower(double[][] patterns, int[] windows, double hopSeconds) {
        calibrated = Wearer.findCalibrated(windows);
        anchors = Arrays.stream(calibrated).mapToObj(label -> patterns[label]).toArray(double[][]::new);
        search = new AlignmentSearch(anchors);
        alignment = new Alignment(anchors[0].length, false, 0, 0);
        prototypes = search.align(alignment);
        contact = new ContactMonitor(anchors, countWindows(DEAD_AFTER_S, hopSeconds));
        blockSize = countWindows(BLOCK_S, hopSeconds);
        blockProbabilities = new double[calibrated.length];
    }

    BandState state() {
        List<Integer> dead = contact.dead();
        BandState.Status status = alignment.isAsCalibrated() ? BandState.Status.IN_PLACE : BandState.Status.MOVED;
        if (!dead.isEmpty() || failedSearches == GIVE_UP_SEARCHES) status = BandState.Status.NEEDS_CALIBRATION;
        else if (failedSearches > 0) status = BandState.Status.SEARCHING;
        return new BandState(status, alignment, dead);
    }

    /**
     * Classifies one window, and then learns from it. It takes the personalised network's results, replaces the
     * probabilities, and returns whether the window is familiar. The network only knows the band as it was
     * calibrated, so otherwise its results are ignored.
     */
    boolean update(double[] pattern, float[] probabilities, boolean familiar) {
        boolean[] live = contact.update(pattern);
        int liveCount = 0;
        for (boolean one : live) if (one) liveCount++;
        if (liveCount == 0) {
            Arrays.fill(probabilities, 1f / probabilities.length);
            return false;
        }
        boolean asCalibrated = liveCount == live.length && alignment.isAsCalibrated();
        double scale = asCalibrated ? IN_PLACE_SCALE : DISTANCE_SCALE;
        double[] logits = new double[probabilities.length];
        Arrays.fill(logits, asCalibrated ? -scale * FAR_DISTANCE : Double.NEGATIVE_INFINITY);
        boolean near = false;
        for (int c = 0; c < calibrated.length; c++) {
            double distance = Patterns.distance(pattern, prototypes[c], LEVEL_WEIGHT, live);
            logits[calibrated[c]] = -scale * distance;
            near |= distance <= FAR_DISTANCE;
        }
        for (int i = 0; asCalibrated && i < logits.length; i++) logits[i] += Math.log(probabilities[i] + NETWORK_FLOOR);
        double[] combined = Wearer.softmax(logits);
        for (int i = 0; i < combined.length; i++) probabilities[i] = (float) combined[i];
        if (liveCount == live.length) addToBlock(pattern, combined);
        return asCalibrated ? familiar : near;
    }

    private void addToBlock(double[] pattern, double[] probabilities) {
        block.add(pattern);
        for (int c = 0; c < calibrated.length; c++) blockProbabilities[c] += probabilities[calibrated[c]] / blockSize;
        if (block.size() < blockSize) return;
        double[] mean = new double[pattern.length];
        for (double[] one : block) for (int e = 0; e < mean.length; e++) mean[e] += one[e] / blockSize;
        double variance = 0;
        for (double[] one : block) variance += Patterns.distance(one, mean, 1) / blockSize;
        if (variance <= MAX_BLOCK_VARIANCE) {
            adaptPrototype(mean);
            clusters.add(mean);
            blocksSinceSearch = (blocksSinceSearch + 1) % BLOCKS_PER_SEARCH;
            if (blocksSinceSearch == 0) realign();
        }
        block.clear();
        Arrays.fill(blockProbabilities, 0);
    }

    private void adaptPrototype(double[] pattern) {
        int best = Prediction.argmax(blockProbabilities);
        double[] own = prototypes[best];
        boolean near = Patterns.distance(pattern, own, SEARCH_LEVEL_WEIGHT) < FAR_DISTANCE;
        if (!(near && blockProbabilities[best] > MIN_BLOCK_CONFIDENCE)) return;
        double[] before = own.clone();
        for (int c = 0; c < prototypes.length; c++) Patterns.approach(prototypes[c], anchors[c], RETURN_RATE);
        for (int e = 0; e < own.length; e++) own[e] += ADAPTATION_RATE * (pattern[e] - before[e]);
        double drift = Math.max(Patterns.distance(own, anchors[best], SEARCH_LEVEL_WEIGHT), MAX_DRIFT);
        Patterns.approach(own, anchors[best], 1 - Math.sqrt(MAX_DRIFT / drift));
    }

    private void realign() {
        AlignmentSearch.Move move = search.findMove(clusters, alignment);
        if (move != null) {
            alignment = move.alignment;
            anchors = move.anchors;
            prototypes = move.prototypes;
            clusters.keepLatest(move.clusters);
        }
        boolean varied = clusters.sumWeights(clusters.size()) >= MIN_WEIGHT_TO_GIVE_UP
                && clusters.measureSpread() >= MIN_SPREAD_TO_GIVE_UP;
        int most = varied ? GIVE_UP_SEARCHES : GIVE_UP_SEARCHES - 1;
        failedSearches = measureMisfit() <= MAX_MISFIT ? 0 : Math.min(failedSearches + 1, most);
    }

    /** Returns the mean cost of the latest clusters, measured against the anchors. */
    private double measureMisfit() {
        int count = Math.min(clusters.size(), MISFIT_CLUSTERS);
        double sum = 0;
        for (int k = 0; k < count; k++) {
            double cost = MAX_COST;
            for (double[] anchor : anchors) {
                cost = Math.min(cost, Patterns.distance(clusters.mean(k), anchor, SEARCH_LEVEL_WEIGHT));
            }
            sum += clusters.weight(k) * cost;
        }
        return sum / clusters.sumWeights(count);
    }

    private static int countWindows(double seconds, double hopSeconds) {
        return Math.max((int) Math.floor(seconds / hopSeconds + 0.5), 1);
    }
}
