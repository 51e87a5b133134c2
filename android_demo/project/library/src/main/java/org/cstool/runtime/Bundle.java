package org.cstool.runtime;

import java.io.File;
import java.io.IOException;
import java.io.RandomAccessFile;
import java.math.BigInteger;
import java.nio.charset.StandardCharsets;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.List;
import java.util.Locale;

/** A folder that {@code cstool export} wrote. It needs the card and the files that are used. */
public final class Bundle {
    private static final int NEWEST_FORMAT = 1;
    private static final int MAX_BYTES = 256 << 20;
    private static final String REMEDY = " Copy the bundle again, or export it again.";

    public final Card card;
    private final File folder;
    private final Json json;

    public Bundle(File folder) throws CstoolException {
        this.folder = folder;
        try {
            json = parse("model.json", read("model.json"));
            card = new Card(json);
            for (String name : files()) json.get("files").get(name).get("sha256").text();
            json.get("golden_sha256").text();
        } catch (IllegalArgumentException error) {
            throw damaged("model.json", error);
        }
    }

    /** The names of its models, such as {@code model.int8.tflite}. */
    public List<String> files() {
        return json.get("files").keys();
    }

    /** A model file, once its checksum has been found right. */
    public File checked(String name) throws CstoolException {
        if (!files().contains(name)) throw new CstoolException("The bundle has no " + name + "." + REMEDY);
        read(name, json.get("files").get(name).get("sha256").text());
        return new File(folder, name);
    }

    /** The golden windows, and what the model of this name made of them when it was verified. */
    public Golden golden(String name) throws CstoolException {
        try {
            byte[] content = read("golden.json", json.get("golden_sha256").text());
            return new Golden(parse("golden.json", content), name, card);
        } catch (IllegalArgumentException error) {
            throw damaged("golden.json", error);
        }
    }

    /** Whom {@code cstool personalize} fitted it to, or null. Give it to {@link Recognizer#wear}. */
    public Wearer wearer() throws CstoolException {
        if (!json.has("personal_sha256")) return null;
        try {
            return Wearer.of(parse("personal.json", read("personal.json", json.get("personal_sha256").text())), card);
        } catch (IllegalArgumentException error) {
            throw damaged("personal.json", error);
        }
    }

    private static Json parse(String name, byte[] content) throws CstoolException {
        Json json = Json.parse(new String(content, StandardCharsets.UTF_8));
        if (json.get("format_version").number(1, Integer.MAX_VALUE) > NEWEST_FORMAT) {
            throw new CstoolException(name + " is of a newer format than this app reads. Update the app.");
        }
        return json;
    }

    private byte[] read(String name, String sha256) throws CstoolException {
        byte[] content = read(name);
        try {
            BigInteger digest = new BigInteger(1, MessageDigest.getInstance("SHA-256").digest(content));
            if (String.format(Locale.ROOT, "%064x", digest).equals(sha256)) return content;
        } catch (NoSuchAlgorithmException error) {
            throw new AssertionError("Every Java platform has SHA-256.", error);
        }
        throw new CstoolException(name + " is damaged: its checksum is not the one in model.json." + REMEDY);
    }

    private byte[] read(String name) throws CstoolException {
        try (RandomAccessFile file = new RandomAccessFile(new File(folder, name), "r")) {
            if (file.length() > MAX_BYTES) throw new IOException("it is larger than 256 MiB");
            byte[] content = new byte[(int) file.length()];
            file.readFully(content);
            return content;
        } catch (IOException error) {
            throw new CstoolException("Cannot read " + name + ": " + error.getMessage() + "." + REMEDY, error);
        }
    }

    private static CstoolException damaged(String name, Exception error) {
        return new CstoolException(name + " is damaged: " + error.getMessage() + "." + REMEDY, error);
    }
}
