package org.cstool.demo.work;

import java.io.File;
import java.io.IOException;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.TimeUnit;
import org.cstool.runtime.CstoolException;

/** Feeds a task with the samples of the device's sensors or of a recording, and plots them. */
final class SampleInput {
    private static final long MAX_PAUSE_NS = 1_000_000_000;
    private static final int MAX_QUEUED_SAMPLES = 100_000;

    interface Consumer {
        void take(Device.Sample sample) throws CstoolException, IOException;
    }

    private final Device device;
    private final UiState state;

    SampleInput(Device device, UiState state) {
        this.device = device;
        this.state = state;
    }

    List<String> chooseRecordedSensors() throws CstoolException {
        List<String> sensors = device.has("gyro") ? Arrays.asList("acc", "gyro") : Arrays.asList("acc");
        require(sensors);
        return sensors;
    }

    void listen(List<String> sensors, double rateHz, Consumer consumer)
            throws CstoolException, IOException {
        BlockingQueue<Device.Sample> queue = new LinkedBlockingQueue<>(MAX_QUEUED_SAMPLES);
        try {
            device.listen(sensors, rateHz, queue);
            for (Long firstNs = null; ; ) {
                Device.Sample sample = queue.take();
                firstNs = firstNs == null ? sample.timestampNs : firstNs;
                state.seconds = (sample.timestampNs - firstNs) / 1e9;
                if (sample.sensor.equals(sensors.get(0))) state.addPlotSample(sample.values);
                consumer.take(sample);
            }
        } catch (InterruptedException stopped) {
            device.stopListening();
            for (Device.Sample sample : queue) consumer.take(sample);
        } finally {
            device.stopListening();
        }
    }

    void replay(File recording, List<String> sensors, boolean fast, Consumer consumer)
            throws CstoolException, IOException, InterruptedException {
        try (ReplayReader replay = new ReplayReader(recording)) {
            long dueNs = System.nanoTime();
            for (Long lastNs = null; replay.next(); ) {
                if (replay.sensor == 0) {
                    long stepNs = lastNs == null ? 0 : Math.max(Math.min(replay.timestampNs - lastNs, MAX_PAUSE_NS), 0);
                    lastNs = replay.timestampNs;
                    dueNs += stepNs;
                    if (!fast) TimeUnit.NANOSECONDS.sleep(dueNs - System.nanoTime());
                    state.addPlotSample(replay.values);
                }
                if (Thread.interrupted()) throw new InterruptedException();
                consumer.take(new Device.Sample(sensors.get(replay.sensor), replay.timestampNs, replay.values));
            }
        }
    }

    void require(List<String> sensors) throws CstoolException {
        for (String sensor : sensors) {
            if (device.has(sensor)) continue;
            String name = sensor.replace("linear_acc", "linear acceleration").replaceAll("^acc$", "acceleration")
                    .replace("gyro", "gyroscope").replace("mag", "magnetic field").replace("emg", "EMG");
            throw new CstoolException("This device has no " + name + " sensor. Replay a recording with --replay,"
                    + " or train without that sensor.");
        }
    }
}
