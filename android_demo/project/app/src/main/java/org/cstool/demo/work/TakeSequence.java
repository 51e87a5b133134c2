package org.cstool.demo.work;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import org.cstool.runtime.CstoolException;

/**
 * Records one event several times: a countdown, a beep, and a take of fixed length. It is timed by the samples'
 * clock. A take is saved only once it is whole, because a part of one may lack its event.
 */
public final class TakeSequence {
    public static final int DEFAULT_TAKES = 10;
    public static final int DEFAULT_SECONDS = 3;

    private static final long COUNTDOWN_NS = 3_000_000_000L;
    /** A take begins this long before the beep, for those who start early. */
    private static final long LEAD_NS = 500_000_000;

    /** Opens the file of the next take. */
    interface Recorders {
        Recorder open() throws CstoolException, IOException;
    }

    private final String label;
    private final int count;
    private final long takeNs;
    private final Recorders recorders;
    private final Device device;
    private final List<Device.Sample> take = new ArrayList<>();
    private int saved;
    private boolean begun;
    private Long beepNs;

    /** Takes the label, the number of takes and their length as typed. An empty number stands for its default. */
    TakeSequence(String label, String count, String seconds, Recorders recorders, Device device)
            throws CstoolException, IOException {
        if (label.trim().isEmpty()) throw new CstoolException("Takes need a label. Name the gesture.");
        this.label = label.trim();
        this.count = parse(count, DEFAULT_TAKES, 100, "takes");
        takeNs = parse(seconds, DEFAULT_SECONDS, 60, "seconds") * 1_000_000_000L;
        this.recorders = recorders;
        this.device = device;
        recorders.open().close(); // A name that cannot be a folder is refused now, and not after the first take.
    }

    /** Adds a sample, and returns the current prompt, or null after the last take. */
    Prompt add(Device.Sample sample) throws CstoolException, IOException {
        long nowNs = sample.timestampNs;
        if (begun && nowNs >= beepNs + takeNs) save();
        if (saved == count) return null;
        if (beepNs == null) beepNs = nowNs + COUNTDOWN_NS;
        if (!begun && nowNs >= beepNs) {
            begun = true;
            device.beep(); // A vibration would be in every take, and a detector could learn to wait for it.
        }
        if (nowNs >= beepNs - LEAD_NS) take.add(sample);
        return new Prompt(label, saved + 1, count, begun, (beepNs + (begun ? takeNs : 0) - nowNs) / 1e9);
    }

    private void save() throws CstoolException, IOException {
        try (Recorder recorder = recorders.open()) {
            for (Device.Sample sample : take) recorder.add(sample);
        }
        take.clear();
        begun = false;
        beepNs = null;
        saved++;
        device.vibrate();
    }

    private static int parse(String typed, int usual, int most, String unit) throws CstoolException {
        if (typed.trim().isEmpty()) return usual;
        int number = typed.trim().matches("\\p{Nd}{1,3}") ? Integer.parseInt(typed.trim()) : 0;
        if (number >= 1 && number <= most) return number;
        throw new CstoolException(
                "Cannot record " + typed + " " + unit + ". Use a whole number from 1 to " + most + ".");
    }
}
