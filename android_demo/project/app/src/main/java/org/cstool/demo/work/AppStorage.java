package org.cstool.demo.work;

import java.io.File;
import java.io.FileInputStream;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.io.RandomAccessFile;
import java.nio.charset.StandardCharsets;
import java.util.Collections;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import java.util.zip.ZipEntry;
import java.util.zip.ZipFile;
import java.util.zip.ZipOutputStream;
import org.cstool.runtime.Bundle;
import org.cstool.runtime.CstoolException;
import org.cstool.runtime.Json;
import org.cstool.runtime.Wearer;

/** Manages the app's private files: the latest payload, the recordings, and the last report. */
public final class AppStorage {
    /** Opens a file that ships inside the app. */
    public interface Assets {
        InputStream open(String path) throws IOException;
    }

    private static final String BUILT_IN_FILE = "model.int8.tflite";

    private final File root;

    public AppStorage(File root) {
        this.root = root;
    }

    /** Returns the folder of the unpacked payload: the bundle, the request, and any recording to replay. */
    public File payload() {
        return new File(root, "parcel");
    }

    public File recordings() {
        return new File(root, "recordings");
    }

    public File report() {
        return new File(root, "report.jsonl");
    }

    /** Returns the folder that payloads are unpacked in. A benchmark runs there, so the model in use stays. */
    public File staging() {
        return new File(root, "visitor");
    }

    /** Unpacks a payload and returns its folder. The previous one stays until the new one is complete. */
    public File receive(File zip) throws IOException {
        delete(staging());
        try (ZipFile archive = new ZipFile(zip)) {
            for (ZipEntry entry : Collections.list(archive.entries())) {
                if (!entry.getName().matches("(c/)?[a-z][a-z0-9.]*")) {
                    throw new IOException("the parcel holds " + entry.getName());
                }
                File file = new File(staging(), entry.getName());
                file.getParentFile().mkdirs();
                try (InputStream in = archive.getInputStream(entry); OutputStream out = new FileOutputStream(file)) {
                    copy(in, out);
                }
                file.setReadOnly(); // Recent Android loads no code that could still be changed.
            }
        }
        if (request(staging()).has("benchmark")) return staging();
        delete(payload());
        if (!staging().renameTo(payload())) throw new IOException("cannot keep the parcel");
        return payload();
    }

    /** Unpacks the built-in model of this name as the payload, unless there is one already. */
    public void installBuiltIn(String name, Assets assets) throws IOException {
        if (payload().exists()) return;
        File draft = new File(root, "built-in");
        draft.mkdirs();
        for (String file : new String[] {"model.json", "golden.json", BUILT_IN_FILE}) {
            try (InputStream in = assets.open(name + "/" + file);
                    OutputStream out = new FileOutputStream(new File(draft, file))) {
                copy(in, out);
            }
        }
        try (OutputStream out = new FileOutputStream(new File(draft, "request.json"))) {
            out.write(("{\"file\": \"" + BUILT_IN_FILE + "\"}").getBytes(StandardCharsets.US_ASCII));
        }
        // A payload that the host sent meanwhile makes the rename fail, and stays.
        if (!draft.renameTo(payload()) && !payload().exists()) throw new IOException("cannot keep the model");
        delete(draft);
    }

    /** Returns the file of the personalisation made on this device, which a new payload removes. */
    public static File fit(File payload) {
        return new File(payload, "fitted-here.json");
    }

    public void saveFit(Wearer wearer) throws IOException {
        File draft = new File(payload(), "fitted-here.part");
        try (FileOutputStream out = new FileOutputStream(draft)) {
            out.write(wearer.toJson().getBytes(StandardCharsets.US_ASCII));
            out.getFD().sync();
        }
        if (!draft.renameTo(fit(payload()))) throw new IOException("cannot keep the fit");
    }

    /** Returns the personalisation made on this device, or else the bundle's own, or null. */
    public static Wearer wearer(File payload, Bundle bundle) throws CstoolException {
        try {
            return fit(payload).exists() ? Wearer.of(json(fit(payload)), bundle.card) : bundle.wearer();
        } catch (IOException | IllegalArgumentException error) {
            throw new CstoolException("The fit is damaged: " + error.getMessage() + ". Forget it, and fit again.", error);
        }
    }

    public static Json request(File payload) throws IOException {
        return json(new File(payload, "request.json"));
    }

    private static Json json(File path) throws IOException {
        try (RandomAccessFile file = new RandomAccessFile(path, "r")) {
            byte[] content = new byte[(int) file.length()];
            file.readFully(content);
            return Json.parse(new String(content, StandardCharsets.UTF_8));
        }
    }

    /** Lists the finished recordings as person/label/name. */
    public List<String> recordingNames() {
        int prefix = recordings().getPath().length() + 1;
        return recordedFiles().map(file -> file.getPath().substring(prefix).replace(File.separatorChar, '/'))
                .filter(name -> name.endsWith(".csv")).sorted().collect(Collectors.toList());
    }

    /** Keeps what was being recorded when the process last died. Call it while nothing records. */
    public void recoverRecordings() {
        recordedFiles().forEach(Recorder::publish);
    }

    public File zipRecordings() throws IOException {
        File zip = new File(root, "recordings.zip");
        root.mkdirs();
        try (ZipOutputStream out = new ZipOutputStream(new FileOutputStream(zip))) {
            out.putNextEntry(new ZipEntry("recordings/")); // Android 7 writes no empty zip.
            for (String name : recordingNames()) {
                out.putNextEntry(new ZipEntry("recordings/" + name));
                try (InputStream in = new FileInputStream(new File(recordings(), name))) {
                    copy(in, out);
                }
            }
        }
        return zip;
    }

    public static void delete(File file) {
        children(file).forEach(AppStorage::delete);
        file.delete();
    }

    /** They lie in a folder for each person, and in that in one for each label. */
    private Stream<File> recordedFiles() {
        return children(recordings()).flatMap(AppStorage::children).flatMap(AppStorage::children);
    }

    private static Stream<File> children(File folder) {
        File[] children = folder.listFiles();
        return children == null ? Stream.empty() : Stream.of(children);
    }

    private static void copy(InputStream in, OutputStream out) throws IOException {
        byte[] buffer = new byte[1 << 16];
        for (int count = in.read(buffer); count >= 0; count = in.read(buffer)) out.write(buffer, 0, count);
    }
}
