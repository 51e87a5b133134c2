package org.cstool.runtime;

import java.lang.reflect.Array;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.StringJoiner;
import java.util.stream.Stream;

/**
 * Holds a JSON value. Android's own parser is not part of Java, and this library has no dependencies. A value
 * that is malformed, missing or of another type raises {@link IllegalArgumentException}.
 */
public final class Json {
    private static final int MAX_DEPTH = 64;

    private final Object value;
    private final String name;

    private Json(Object value, String name) {
        this.value = value;
        this.name = name;
    }

    /** Parses a whole JSON document. */
    public static Json parse(String text) {
        Parser parser = new Parser(text);
        Object value = parser.value(0);
        parser.take(""); // Skips trailing white space.
        if (parser.at < text.length()) throw parser.malformed();
        return new Json(value, "the document");
    }

    /** Returns whether this object has the key, with a value other than null. */
    public boolean has(String key) {
        return as(Map.class).get(key) != null;
    }

    /** Returns this object's value for the key. A missing key raises an error only when the value is read. */
    public Json get(String key) {
        return new Json(as(Map.class).get(key), key);
    }

    /** Returns this object's keys in order. */
    public List<String> keys() {
        List<String> keys = new ArrayList<>();
        for (Object key : as(Map.class).keySet()) keys.add((String) key);
        return keys;
    }

    /** Returns this array's items. */
    public List<Json> items() {
        List<Json> items = new ArrayList<>();
        for (Object item : as(List.class)) items.add(new Json(item, name));
        return items;
    }

    /** Returns this value as a string. */
    public String text() {
        return as(String.class);
    }

    /** Returns this value as a boolean. */
    public boolean truth() {
        return as(Boolean.class);
    }

    /** Returns this value as a number, which must lie between {@code least} and {@code most} inclusive. */
    public double number(double least, double most) {
        double number = as(Double.class);
        if (number < least || number > most) throw new IllegalArgumentException(name + " is out of range");
        return number;
    }

    /** Returns this array of strings. */
    public List<String> texts() {
        List<String> texts = new ArrayList<>();
        for (Json item : items()) texts.add(item.text());
        return texts;
    }

    /** Returns this array of numbers, which must have exactly {@code count} items. */
    public double[] numbers(int count) {
        return exactly(count).mapToDouble(item -> item.number(-1e30, 1e30)).toArray();
    }

    /** Returns this array of arrays of numbers, which must have exactly this shape. */
    public double[][] table(int rows, int columns) {
        return exactly(rows).map(row -> row.numbers(columns)).toArray(double[][]::new);
    }

    /** Returns this array of numbers as floats. */
    public float[] floats() {
        List<Json> items = items();
        float[] floats = new float[items.size()];
        for (int i = 0; i < floats.length; i++) floats[i] = items.get(i).as(Double.class).floatValue();
        return floats;
    }

    /** Builds an object for {@link #write} from alternating keys and values. */
    public static Map<String, Object> object(Object... pairs) {
        Map<String, Object> object = new LinkedHashMap<>();
        for (int i = 0; i < pairs.length; i += 2) object.put((String) pairs[i], pairs[i + 1]);
        return object;
    }

    /** Encodes maps, lists, arrays, strings, booleans, finite numbers and null as one line of ASCII. */
    public static String write(Object value) {
        if (value instanceof String) {
            StringBuilder out = new StringBuilder("\"");
            for (char c : ((String) value).toCharArray()) {
                if (c >= ' ' && c <= '~' && c != '"' && c != '\\') out.append(c);
                else out.append(String.format(Locale.ROOT, "\\u%04x", (int) c));
            }
            return out.append('"').toString();
        }
        if (value instanceof Map) {
            StringJoiner entries = new StringJoiner(",", "{", "}");
            ((Map<?, ?>) value).forEach((key, item) -> entries.add(write(key) + ":" + write(item)));
            return entries.toString();
        }
        if (value instanceof List) return write(((List<?>) value).toArray());
        if (value == null || !value.getClass().isArray()) return String.valueOf(value);
        StringJoiner items = new StringJoiner(",", "[", "]");
        for (int i = 0; i < Array.getLength(value); i++) items.add(write(Array.get(value, i)));
        return items.toString();
    }

    private Stream<Json> exactly(int count) {
        if (as(List.class).size() != count) throw new IllegalArgumentException(name + " has the wrong length");
        return items().stream();
    }

    private <T> T as(Class<T> type) {
        if (!type.isInstance(value)) throw new IllegalArgumentException(name + " is missing or wrong");
        return type.cast(value);
    }

    private static final class Parser {
        private final String text;
        private int at;

        Parser(String text) {
            this.text = text;
            at = text.startsWith("\ufeff") ? 1 : 0;
        }

        Object value(int depth) {
            if (depth > MAX_DEPTH) throw malformed();
            if (take("{")) {
                Map<String, Object> object = new LinkedHashMap<>();
                while (!take("}")) {
                    if (!object.isEmpty()) expect(",");
                    expect("\"");
                    String key = string();
                    expect(":");
                    object.put(key, value(depth + 1));
                }
                return object;
            }
            if (take("[")) {
                List<Object> list = new ArrayList<>();
                while (!take("]")) {
                    if (!list.isEmpty()) expect(",");
                    list.add(value(depth + 1));
                }
                return list;
            }
            if (take("\"")) return string();
            if (take("true")) return true;
            if (take("false")) return false;
            if (take("null")) return null;
            int start = at;
            while (at < text.length() && "+-.0123456789Ee".indexOf(text.charAt(at)) >= 0) at++;
            if (at == start) throw malformed();
            return Double.valueOf(text.substring(start, at));
        }

        private String string() {
            StringBuilder out = new StringBuilder();
            for (char c = next(); c != '"'; c = next()) {
                if (c != '\\') {
                    out.append(c);
                } else if ((c = next()) == 'u') {
                    out.append((char) Integer.parseInt("" + next() + next() + next() + next(), 16));
                } else {
                    int escape = "\"\\/bfnrt".indexOf(c);
                    if (escape < 0) throw malformed();
                    out.append("\"\\/\b\f\n\r\t".charAt(escape));
                }
            }
            return out.toString();
        }

        private char next() {
            if (at == text.length()) throw malformed();
            return text.charAt(at++);
        }

        private boolean take(String token) {
            while (at < text.length() && " \t\r\n".indexOf(text.charAt(at)) >= 0) at++;
            if (!text.startsWith(token, at)) return false;
            at += token.length();
            return true;
        }

        private void expect(String token) {
            if (!take(token)) throw malformed();
        }

        private IllegalArgumentException malformed() {
            return new IllegalArgumentException("it is not JSON at character " + at);
        }
    }
}
