package org.cstool.runtime;

import java.util.ArrayList;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/** What a bundle's {@code model.json} says of the signal and the answers. */
public final class Card {
    public final List<String> labels;
    public final List<String> channels;
    /** Such as {@code acc} and {@code gyro}, in the order of the channels. */
    public final List<String> sensors;
    public final double rateHz;
    /** In samples. */
    public final int window;
    /** In samples. */
    public final int hop;
    public final double smoothingSeconds;
    public final double minConfidence;
    /** Several labels can be true at once, and each has a probability of its own. */
    public final boolean multiLabel;
    /** The labels of each further output, by its name, in the order of the outputs. */
    public final Map<String, List<String>> heads;
    /** How many probabilities an engine gives: those of the labels, then those of each head. */
    public final int outputSize;
    /** Null for a model that cannot be personalised. */
    public final Space space;

    private final int[] firstChannels;

    public Card(Json card) {
        labels = Collections.unmodifiableList(card.get("labels").texts());
        channels = Collections.unmodifiableList(card.get("channels").texts());
        rateHz = card.get("rate_hz").number(1, 10_000);
        window = (int) card.get("window").number(2, 16_384);
        hop = (int) card.get("hop").number(1, 16_384);
        smoothingSeconds = card.get("smoothing").get("time_constant_s").number(0, 3600);
        minConfidence = card.get("smoothing").get("min_confidence").number(0, 1);
        if (labels.isEmpty() || channels.isEmpty() || channels.size() > 256) {
            throw new IllegalArgumentException("it needs labels, and 1 to 256 channels");
        }
        multiLabel = card.has("multi_label") && card.get("multi_label").truth();
        Map<String, List<String>> extra = new LinkedHashMap<>();
        int size = labels.size();
        for (Json head : card.has("heads") ? card.get("heads").items() : Collections.<Json>emptyList()) {
            List<String> own = Collections.unmodifiableList(head.get("labels").texts());
            if (own.isEmpty() || extra.put(head.get("name").text(), own) != null) {
                throw new IllegalArgumentException("a head is empty, or there twice");
            }
            size += own.size();
        }
        heads = Collections.unmodifiableMap(extra);
        outputSize = size;
        space = card.has("space") ? new Space(card.get("space"), labels.size()) : null;
        List<String> names = new ArrayList<>();
        firstChannels = new int[channels.size() + 1];
        for (int index = 0; index < channels.size(); index++) {
            String sensor = channels.get(index).replaceFirst("_[^_]*$", "");
            if (!names.contains(sensor)) names.add(sensor);
            firstChannels[names.size()] = index + 1;
        }
        sensors = Collections.unmodifiableList(names);
    }

    /** How many labels a head has; none if the model lacks it. */
    public int headSize(String name) {
        return heads.containsKey(name) ? heads.get(name).size() : 0;
    }

    /** Where a sensor's channels begin among all. */
    public int firstChannel(int sensor) {
        return firstChannels[sensor];
    }

    public int channelCount(int sensor) {
        return firstChannels[sensor + 1] - firstChannels[sensor];
    }

    public double periodNs() {
        return 1e9 / rateHz;
    }
}
