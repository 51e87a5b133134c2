package org.cstool.demo.engines;

import org.cstool.runtime.CstoolException;

/** Declares the JNI functions of {@code cpp/bridge.c}. */
public final class Native {
    static {
        System.loadLibrary("cstool");
    }

    private Native() {}

    /** Returns the CPU time of this process, summed over all threads. */
    public static native long processCpuNs();

    /** Keeps this thread, and those that it starts, on the cores whose bits are set. */
    public static native boolean pinThread(int cores);

    static native long openC(String path, int values, int classes, int embedding) throws CstoolException;

    static native String pathOfC(long handle);

    static native void runC(long handle, float[] window, float[] probabilities, float[] embedding);

    static native void closeC(long handle);

    /** {@code sizes} has the lengths of the window, embedding, probabilities, placement and user tensors. */
    static native long openLiteRt(String library, String model, int threads, int[] sizes) throws CstoolException;

    static native void runLiteRt(long handle, float[] window, float[] probabilities, float[] embedding)
            throws CstoolException;

    static native void closeLiteRt(long handle);
}
