package org.cstool.runtime;

import java.math.BigDecimal;
import java.util.Collections;
import java.util.List;
import java.util.Locale;
import java.util.StringJoiner;

/** Describes how a ring of EMG electrodes sits, relative to when the model was personalised. */
public final class BandState {
    /** Says whether the predictions can be trusted. */
    public enum Status {
        /** The band sits as it was calibrated. */
        IN_PLACE,
        /** The band has moved, which is corrected for. */
        MOVED,
        /** The gestures do not fit the calibration, and no position is clearly right. */
        SEARCHING,
        /** The search has lasted about 17 s, or an electrode is dead. */
        NEEDS_CALIBRATION
    }

    /** This says whether the band is in place, has moved, or cannot be followed. */
    public final Status status;
    /** The turn in electrodes. At 1, the second electrode measures what the first one did. */
    public final double turn;
    /** Whether the band is worn the other way round. The order is reversed before the turn. */
    public final boolean flipped;
    /** The factor by which the amplitude has changed, in steps of about 1.6. */
    public final double gain;
    /** The electrodes that give no signal, as indices into {@link Card#channels}. */
    public final List<Integer> deadElectrodes;

    BandState(Status status, Alignment alignment, List<Integer> deadElectrodes) {
        this.status = status;
        turn = alignment.turn();
        flipped = alignment.flipped;
        gain = Math.exp(alignment.logGain());
        this.deadElectrodes = Collections.unmodifiableList(deadElectrodes);
    }

    /**
     * Says what the state means to the wearer.
     *
     * @param channels the card's channel names
     * @return a sentence, followed by the remedy if one is needed
     */
    public String describe(List<String> channels) {
        if (!deadElectrodes.isEmpty()) {
            StringJoiner names = new StringJoiner(", ");
            for (int electrode : deadElectrodes) names.add(channels.get(electrode));
            return "There is no signal from " + names + ". Check the contact, or calibrate again.";
        }
        if (status == Status.NEEDS_CALIBRATION) return "The gestures no longer fit the calibration. Calibrate again.";
        if (status == Status.SEARCHING) {
            return "The gestures do not fit the calibration. Make each one for a few seconds.";
        }
        StringJoiner changes = new StringJoiner(" and ", "The band is ", ", which is corrected for.");
        if (flipped) changes.add("worn the other way round");
        if (turn != 0) {
            String size = BigDecimal.valueOf(turn).stripTrailingZeros().toPlainString();
            changes.add("turned by " + (turn > 0 ? "+" : "") + size + " electrodes");
        }
        if (gain != 1) changes.add(String.format(Locale.ROOT, "%.1f times as strong", gain));
        return changes.setEmptyValue("The band sits as it was calibrated.").toString();
    }
}
