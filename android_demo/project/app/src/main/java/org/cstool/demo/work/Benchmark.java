package org.cstool.demo.work;

import java.io.BufferedReader;
import java.io.File;
import java.io.FileReader;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Supplier;
import org.cstool.demo.engines.Engines;
import org.cstool.demo.engines.Native;
import org.cstool.runtime.Bundle;
import org.cstool.runtime.CstoolException;
import org.cstool.runtime.Engine;
import org.cstool.runtime.Golden;
import org.cstool.runtime.Json;

/** Times one engine. It returns raw samples, and the host computes the statistics for every route. */
public final class Benchmark {
    private static final int COLD_RUNS = 10;
    private static final int MAX_LATENCIES = 4000;

    private final Engine engine;
    private final float[][] windows;
    private final float[] probabilities;
    private final float[] embedding;
    private int windowIndex;

    public Benchmark(Engine engine, float[][] windows, int classes, int embeddingSize) {
        this.engine = engine;
        this.windows = windows;
        probabilities = new float[classes];
        embedding = new float[embeddingSize];
    }

    /** Runs the requested benchmark. Call it in a fresh process, on a thread that it may pin to cores. */
    public static Map<String, Object> measure(File folder, Json request, Supplier<Long> pssKb)
            throws CstoolException {
        String name = request.get("file").text();
        Json plan = request.get("benchmark");
        int cores = (int) (long) plan.get("cores").number(0, 0xffffffffL);
        if (cores != 0 && !Native.pinThread(cores)) {
            throw new CstoolException(
                    "Android keeps the app off those cores. Unlock the screen, or leave out --cores.");
        }
        Bundle bundle = new Bundle(folder);
        Golden golden = bundle.golden(name);
        Native.processCpuNs(); // Load the JNI bridge now, so that it counts as idle memory.
        Map<String, Object> idle = readMemory(pssKb);
        long beforeNs = System.nanoTime();
        try (Engine engine = Engines.open(bundle, folder, name, golden, (int) plan.get("threads").number(1, 9))) {
            long loadNs = System.nanoTime() - beforeNs;
            Benchmark bench = new Benchmark(engine, golden.windows, bundle.card.outputSize, golden.embeddingSize);
            long[] first = new long[COLD_RUNS];
            for (int i = 0; i < first.length; i++) first[i] = bench.timeOneRun();
            double difference = golden.check(engine);
            Map<String, Object> loaded = readMemory(pssKb);
            long repeatNs = (long) plan.get("repeat_ns").number(1, 1e11);
            bench.runTightLoop(repeatNs); // To warm up.
            List<Object> tight = new ArrayList<>();
            for (int i = 0; i < plan.get("repeats").number(1, 100); i++) tight.add(bench.runTightLoop(repeatNs));
            int paced = (int) plan.get("paced_windows").number(0, 1e5);
            long hopNs = Math.round(bundle.card.hop * bundle.card.periodNs());
            return Json.object("engine", engine.name(), "golden_difference", difference, "load_ns", loadNs,
                    "first_ns", first, "idle", idle, "loaded", loaded, "tight", tight,
                    "paced", paced == 0 ? null : bench.runPacedLoop(paced, hopNs));
        }
    }

    /** Runs windows without a pause. Whenever the latency buffer is full, every second entry is dropped. */
    public Map<String, Object> runTightLoop(long durationNs) throws CstoolException {
        long[] kept = new long[MAX_LATENCIES];
        int count = 0;
        long runs = 0;
        long cpuNs = Native.processCpuNs();
        long startNs = System.nanoTime();
        for (long stride = 1; runs == 0 || System.nanoTime() - startNs < durationNs; runs++) {
            long tookNs = timeOneRun();
            if (runs % stride != 0) continue;
            if (count == MAX_LATENCIES) {
                for (count = 0; count < MAX_LATENCIES / 2; count++) kept[count] = kept[2 * count];
                stride *= 2;
            }
            kept[count++] = tookNs;
        }
        return finishLoop(runs, startNs, cpuNs, Arrays.copyOf(kept, count));
    }

    /** Runs one window per hop, and leaves the processor idle in between. */
    public Map<String, Object> runPacedLoop(int count, long hopNs) throws CstoolException {
        long[] durations = new long[count];
        long cpuNs = Native.processCpuNs();
        long startNs = System.nanoTime();
        for (int i = 0; i < count; i++) {
            long dueNs = startNs + (i + 1) * hopNs;
            for (long left; (left = dueNs - System.nanoTime()) > 0; ) LockSupport.parkNanos(left);
            durations[i] = timeOneRun();
        }
        return finishLoop(count, startNs, cpuNs, durations);
    }

    /** Reads the process's memory in kB. A value that the system does not report is null. */
    public static Map<String, Object> readMemory(Supplier<Long> pssKb) {
        System.gc();
        Map<String, Object> found = Json.object("pss_kb", pssKb.get(), "rss_kb", null, "peak_rss_kb", null);
        try (BufferedReader status = new BufferedReader(new FileReader("/proc/self/status"))) {
            for (String line; (line = status.readLine()) != null; ) {
                String key = line.startsWith("VmRSS:") ? "rss_kb" : line.startsWith("VmHWM:") ? "peak_rss_kb" : null;
                if (key != null) found.put(key, Long.valueOf(line.replaceAll("\\D", "")));
            }
        } catch (IOException unreadable) {
            return found;
        }
        return found;
    }

    private long timeOneRun() throws CstoolException {
        if (Thread.currentThread().isInterrupted()) throw new CstoolException("It was stopped. Measure again.");
        float[] window = windows[windowIndex = (windowIndex + 1) % windows.length];
        long startNs = System.nanoTime();
        engine.run(window, probabilities, embedding);
        return System.nanoTime() - startNs;
    }

    private static Map<String, Object> finishLoop(long runs, long startNs, long cpuBeforeNs, long[] durations) {
        long wallNs = System.nanoTime() - startNs;
        return Json.object("runs", runs, "wall_ns", wallNs, "cpu_ns", Native.processCpuNs() - cpuBeforeNs,
                "latencies_ns", durations);
    }
}
