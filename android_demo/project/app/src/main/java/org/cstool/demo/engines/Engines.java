package org.cstool.demo.engines;

import java.io.File;
import java.lang.reflect.InvocationTargetException;
import java.util.ArrayList;
import java.util.List;
import org.cstool.runtime.Bundle;
import org.cstool.runtime.Card;
import org.cstool.runtime.CstoolException;
import org.cstool.runtime.Engine;
import org.cstool.runtime.Golden;

/** Finds the engine for each of a bundle's files. */
public final class Engines {
    private static final String ONNX = "org.cstool.demo.engines.OnnxEngine";

    private Engines() {}

    /** Lists the files that are on the device, and for which this APK has an engine. */
    public static List<String> listRunnable(Bundle bundle, File folder) {
        List<String> names = new ArrayList<>();
        for (String name : bundle.files()) {
            boolean known = name.startsWith("c/") || name.endsWith(".tflite") || name.endsWith(".onnx") && hasOnnx();
            if (known && findFile(folder, name).isFile()) names.add(name);
        }
        return names;
    }

    /** Loads a model file into its engine. */
    public static Engine open(Bundle bundle, File folder, String name, Golden golden, int threads)
            throws CstoolException {
        if (!listRunnable(bundle, folder).contains(name)) {
            throw new CstoolException("This app cannot run " + name + ". Start it with cstool android run.");
        }
        boolean isC = name.startsWith("c/");
        // The host checked the C before building it. Here, the golden windows verify the library.
        File file = isC ? findFile(folder, name) : bundle.checked(name);
        try {
            if (isC || name.endsWith(".tflite")) return new NativeEngine(file, isC, threads, golden, bundle.card);
            return (Engine) Class.forName(ONNX).getConstructor(File.class, Card.class, int.class)
                    .newInstance(file, bundle.card, threads);
        } catch (CstoolException | ReflectiveOperationException | LinkageError error) {
            Throwable cause = error instanceof InvocationTargetException ? error.getCause() : error;
            throw new CstoolException(
                    "Cannot load " + name + ": " + cause.getMessage() + ". Choose another engine.", cause);
        }
    }

    /** Returns a file's display name, such as "LiteRT int8". */
    public static String title(String name) {
        if (name.startsWith("c/")) return "C " + name.substring(2);
        return (name.endsWith(".onnx") ? "ONNX Runtime " : "LiteRT ") + name.split("\\.")[1];
    }

    private static File findFile(File folder, String name) {
        return new File(folder, name.startsWith("c/") ? name + ".so" : name);
    }

    private static boolean hasOnnx() {
        try {
            Class.forName(ONNX, false, Engines.class.getClassLoader());
            return true;
        } catch (ClassNotFoundException error) {
            return false;
        }
    }
}
