package org.cstool.demo.work;

import java.io.File;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.function.Consumer;
import org.cstool.runtime.BandState;
import org.cstool.runtime.Json;
import org.cstool.runtime.Prediction;

/**
 * Sends a request's events to the host. Logcat is immediate, but may drop or cut lines, or be turned off. So the
 * report file has them too: every one for a task of finite length, and otherwise the first and the latest.
 */
public final class Reporter {
    private static final int MAX_LOG_CHARS = 3900;
    private static final int MAX_PROBLEM_CHARS = 600;
    private static final int RECENT_EVENTS = 200;

    private final String id;
    /** The host watches this process, and not one that Android starts after it has died. */
    private final long pid;
    private final File file;
    private final Consumer<String> log;
    /** The file's lines, unless it keeps them all. */
    private final List<String> lines = new ArrayList<>();
    private boolean keepsAll;
    private int number;

    /** Starts a request's report, in place of the previous one. */
    public Reporter(String id, long pid, File file, Consumer<String> log) {
        this.id = id;
        this.pid = pid;
        this.file = file;
        this.log = log;
        if (file == null) return;
        file.getParentFile().mkdirs();
        file.delete();
    }

    /** Returns the reporter of a task that was started on the device, which nobody reads. */
    public static Reporter none() {
        return new Reporter("", 0, null, line -> {});
    }

    /** Saves every event in the file. Call it before the first. */
    public void keepAll() {
        keepsAll = true;
    }

    public void prediction(Prediction found) throws IOException {
        Map<String, Object> heads = Json.object();
        found.heads.forEach((name, head) -> heads.put(name,
                Json.object("label", head.label, "confidence", head.confidence, "probabilities", head.probabilities)));
        BandState band = found.band;
        Object position = band == null ? null : Json.object("status", band.status.name().toLowerCase(Locale.ROOT),
                "turn", band.turn, "flipped", band.flipped, "gain", band.gain, "dead_electrodes", band.deadElectrodes);
        event("prediction", Json.object("start_ns", found.startNs, "end_ns", found.endNs, "label", found.label,
                "confidence", found.confidence, "probabilities", found.probabilities,
                "raw_probabilities", found.rawProbabilities, "labels", found.labels, "unfamiliar", found.unfamiliar,
                "heads", heads, "band", position));
    }

    public void event(String kind, Object content) throws IOException {
        String line = format("number", kind, content);
        save(line);
        number++;
        if (line.length() <= MAX_LOG_CHARS) log.accept(line);
    }

    /** Sends the final event, with the error message or null. */
    public void end(String problem) {
        String cut = problem == null ? null : problem.substring(0, Math.min(problem.length(), MAX_PROBLEM_CHARS));
        String line = format("end", "problem", cut);
        try {
            save(line);
        } catch (IOException full) {
            file.delete(); // The host would wait for ever on a report that has no end.
        }
        log.accept(line);
    }

    private String format(String counter, String kind, Object content) {
        return Json.write(Json.object("id", id, counter, number, "pid", pid, "kept", keepsAll, kind, content));
    }

    private void save(String line) throws IOException {
        if (file == null) return;
        if (!keepsAll) lines.add(line);
        if (lines.size() <= 2 * RECENT_EVENTS) {
            write(file, Collections.singletonList(line), true);
            return;
        }
        lines.subList(1, lines.size() - RECENT_EVENTS).clear();
        File draft = new File(file.getPath() + ".part"); // The host may be reading the file.
        write(draft, lines, false);
        if (!draft.renameTo(file)) throw new IOException("cannot keep the report");
    }

    private static void write(File file, List<String> lines, boolean append) throws IOException {
        try (OutputStream out = new FileOutputStream(file, append)) {
            for (String line : lines) out.write((line + "\n").getBytes(StandardCharsets.US_ASCII));
        }
    }
}
