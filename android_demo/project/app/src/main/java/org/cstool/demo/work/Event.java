package org.cstool.demo.work;

import java.text.DateFormat;
import java.util.Date;
import java.util.Locale;
import org.cstool.runtime.Prediction;

/** Holds one detection as the screen lists it. */
public final class Event {
    /** This counts the detections since the task began, from 1. */
    public final int number;
    public final Prediction prediction;
    /** The time of day when live, and the event's start in the recording for a replay. */
    public final String time;

    private final long reportedNs = System.nanoTime();

    Event(int number, Prediction prediction, boolean live) {
        this.number = number;
        this.prediction = prediction;
        time = live
                ? DateFormat.getTimeInstance().format(new Date())
                : String.format(Locale.ROOT, "%.2f s", prediction.startNs / 1e9);
    }

    public double ageSeconds() {
        return (System.nanoTime() - reportedNs) / 1e9;
    }
}
