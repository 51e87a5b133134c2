package org.cstool.demo.engines;

import java.io.File;
import org.cstool.runtime.Card;
import org.cstool.runtime.CstoolException;
import org.cstool.runtime.Engine;
import org.cstool.runtime.Golden;

/** Runs LiteRT, or a bundle's C export that the host has compiled for this device. */
final class NativeEngine implements Engine {
    /** Off Android, where the loader would not find it by name, this property gives its path. */
    private static final String LITERT = System.getProperty("cstool.litert", "libLiteRt.so");

    private final boolean isC;
    private final String name;
    private long handle;

    NativeEngine(File file, boolean isC, int threads, Golden golden, Card card) throws CstoolException {
        int values = golden.windows[0].length;
        int classes = card.labels.size();
        int[] sizes = {values, golden.embeddingSize, classes, card.headSize("placement"), card.headSize("user")};
        this.isC = isC;
        handle = isC
                ? Native.openC(file.getPath(), values, classes, golden.embeddingSize)
                : Native.openLiteRt(LITERT, file.getPath(), threads, sizes);
        name = isC ? "cstool C, " + Native.pathOfC(handle) : "LiteRT 2.3";
    }

    @Override
    public String name() {
        return name;
    }

    @Override
    public void run(float[] window, float[] probabilities, float[] embedding) throws CstoolException {
        if (handle == 0) throw new IllegalStateException("The engine is closed.");
        if (isC) Native.runC(handle, window, probabilities, embedding);
        else Native.runLiteRt(handle, window, probabilities, embedding);
    }

    @Override
    public void close() {
        if (handle != 0 && isC) Native.closeC(handle);
        if (handle != 0 && !isC) Native.closeLiteRt(handle);
        handle = 0;
    }
}
