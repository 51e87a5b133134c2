package org.cstool.demo.work;

import java.io.File;
import java.io.IOException;
import java.io.RandomAccessFile;
import java.math.BigDecimal;
import java.nio.charset.StandardCharsets;
import java.text.SimpleDateFormat;
import java.util.Date;
import java.util.List;
import java.util.Locale;
import org.cstool.runtime.CstoolException;
import org.cstool.runtime.Prediction;

/** Writes one canonical CSV, with a row for each sample of each three-axis sensor. */
public final class Recorder implements AutoCloseable {
    private static final String UNFINISHED = ".part";
    private static final int FLUSH_CHARS = 8192;

    private final List<String> sensors;
    private final File file;
    /** A channel would be closed by the interrupt that stops a task. */
    private final RandomAccessFile out;
    private final StringBuilder rows = new StringBuilder("time");
    private long samples;
    private long firstNs;

    /** Starts a recording. With an empty label, it goes into the folder {@code unlabelled}. */
    public Recorder(File recordings, String person, String label, List<String> sensors)
            throws CstoolException, IOException {
        if (label.trim().equalsIgnoreCase(Prediction.UNCERTAIN)) {
            throw new CstoolException("The model says \"uncertain\" when it is unsure. Choose another label.");
        }
        String kind = label.trim().isEmpty() ? "unlabelled" : folderName(label, "label");
        File folder = new File(new File(recordings, folderName(person, "person")), kind);
        String stamp = new SimpleDateFormat("yyyyMMdd-HHmmss", Locale.ROOT).format(new Date());
        String name = stamp;
        for (int number = 2; new File(folder, name + ".csv").exists(); number++) name = stamp + "-" + number;
        folder.mkdirs();
        this.sensors = sensors;
        file = new File(folder, name + ".csv" + UNFINISHED);
        out = new RandomAccessFile(file, "rw");
        for (String sensor : sensors) for (char axis : "xyz".toCharArray()) rows.append("," + sensor + "_" + axis);
        rows.append('\n');
    }

    public void add(Device.Sample sample) throws IOException {
        if (samples++ == 0) firstNs = sample.timestampNs;
        rows.append(BigDecimal.valueOf(sample.timestampNs - firstNs, 9).toPlainString());
        for (String column : sensors) {
            boolean own = column.equals(sample.sensor);
            for (int axis = 0; axis < 3; axis++) rows.append(',').append(own ? sample.values[axis] : "");
        }
        // Only whole rows reach the file, so it can be read however the process ends.
        if (rows.append('\n').length() >= FLUSH_CHARS) flush();
    }

    @Override
    public void close() throws IOException {
        try (RandomAccessFile closing = out) {
            if (samples > 0) flush();
            closing.getFD().sync();
        } finally {
            publish(file);
        }
    }

    /** Gives an unfinished recording its final name, or deletes it if it is empty. */
    static void publish(File file) {
        String path = file.getPath();
        if (!path.endsWith(UNFINISHED)) return;
        if (file.length() == 0) file.delete();
        else file.renameTo(new File(path.substring(0, path.length() - UNFINISHED.length())));
    }

    private void flush() throws IOException {
        long whole = out.getFilePointer();
        try {
            out.write(rows.toString().getBytes(StandardCharsets.US_ASCII));
        } catch (IOException error) { // The storage is full.
            out.setLength(whole);
            throw error;
        } finally {
            rows.setLength(0);
        }
    }

    /** Checks that a name is valid for a folder on every computer that the recordings may be pulled to. */
    private static String folderName(String given, String kind) throws CstoolException {
        String name = given.trim();
        boolean plain = name.matches("[^\\p{Cntrl}/\\\\:*?\"<>|]{1,60}");
        if (plain && !name.startsWith(".") && !name.endsWith(".")) return name;
        throw new CstoolException("Give the " + kind + " a name of up to 60 characters,"
                + " without / \\ : * ? \" < > | or a dot at either end.");
    }
}
