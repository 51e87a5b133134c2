package org.cstool.demo.work;

import java.io.File;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.TimeUnit;
import org.cstool.demo.engines.Engines;
import org.cstool.runtime.Bundle;
import org.cstool.runtime.Card;
import org.cstool.runtime.CstoolException;
import org.cstool.runtime.Json;
import org.cstool.runtime.Prediction;
import org.cstool.runtime.Wearer;

/** The app's tasks. Each blocks its thread until it is done, or until that is interrupted. */
public final class Tasks {
    private static final double RECORDING_HZ = 100;
    private static final long MAX_PAUSE_NS = 1_000_000_000;
    private static final int MAX_WAITING = 100_000;

    private interface Work {
        void run() throws CstoolException, IOException, InterruptedException;
    }

    private interface Consumer {
        void take(Device.Sample sample) throws CstoolException, IOException;
    }

    private final Store store;
    private final Device device;
    private final Board board;

    public Tasks(Store store, Device device, Board board) {
        this.store = store;
        this.device = device;
        this.board = board;
    }

    /** Shows what the parcel offers, if there is one. */
    public static void survey(Store store, Board board) {
        if (!store.parcel().exists()) return;
        try {
            Bundle bundle = new Bundle(store.parcel());
            board.fitted = Store.fit(store.parcel()).exists();
            board.files = Engines.runnable(bundle, store.parcel());
            if (!board.files.contains(board.file)) board.file = Store.request(store.parcel()).get("file").text();
            Wearer wearer = Store.wearer(store.parcel(), bundle);
            board.labels = wearer == null ? bundle.card.labels : wearer.labels;
        } catch (CstoolException | IOException | IllegalArgumentException error) {
            board.problem = error.getMessage();
        }
    }

    /** Does what a parcel from the host asks for. */
    public void obey(File zip) {
        Reporter reporter = new Reporter(zip.getName(), device::log);
        guarded(reporter, () -> {
            File folder = store.receive(zip);
            Json request = Store.request(folder);
            if (request.has("benchmark")) {
                benchmark(folder, request, reporter);
            } else {
                board.file = null;
                survey(store, board);
                recognise(reporter, request.get("fast").truth());
            }
        });
    }

    /** Runs the chosen file on the parcel's recording if it has one, and else on the sensors. */
    public void recognise() {
        Reporter reporter = new Reporter("", line -> {});
        guarded(reporter, () -> recognise(reporter, false));
    }

    public void record(String person, String label) {
        guarded(new Reporter("", line -> {}), () -> {
            List<String> sensors = new ArrayList<>(Arrays.asList("acc", "gyro"));
            if (!device.has("gyro")) sensors.remove("gyro");
            require(sensors);
            try (Recorder recorder = new Recorder(store.recordings(), person, label, sensors)) {
                board.begin(Board.Task.RECORD);
                listen(sensors, RECORDING_HZ, sample -> recorder.add(sample.sensor, sample.timestampNs, sample.values));
            }
        });
    }

    /** Asks for each class, and for a new one if it is named. Stopped early, it fits what it has. */
    public void fit(String newLabel) {
        guarded(new Reporter("", line -> {}), () -> {
            try (Model model = chosenModel()) {
                require(model.card.sensors);
                List<String> labels = new ArrayList<>(model.recognizer.labels());
                if (!newLabel.trim().isEmpty() && !labels.contains(newLabel.trim())) labels.add(newLabel.trim());
                Guide guide = new Guide(model.card, model.recognizer, labels, device::beep);
                board.begin(Board.Task.FIT);
                listen(model.card.sensors, model.card.rateHz, sample -> {
                    boolean skip = board.skip;
                    if (skip) board.skip = false;
                    board.step = guide.at(sample.timestampNs, skip);
                    if (board.step == null) Thread.currentThread().interrupt(); // As if by the Stop button.
                    else model.recognizer.push(sample.sensor, sample.timestampNs, channelsOf(model.card, sample));
                });
                model.recognizer.learn(null);
                if (model.recognizer.hasLearnt()) store.keep(model.recognizer.personalize());
                survey(store, board);
            }
        });
    }

    private Model chosenModel() throws CstoolException {
        if (board.file == null) throw new CstoolException("There is no model yet. Run: cstool android run BUNDLE");
        return new Model(store.parcel(), board.file);
    }

    private void guarded(Reporter reporter, Work work) {
        String problem = null;
        try {
            work.run();
        } catch (InterruptedException stopped) {
            problem = null;
        } catch (CstoolException error) {
            problem = error.getMessage();
        } catch (IOException | RuntimeException error) {
            problem = "The app failed: " + error + ". Free some storage, or send the bundle again.";
        }
        board.end(problem);
        reporter.end(problem);
    }

    private void benchmark(File folder, Json request, Reporter reporter)
            throws CstoolException, IOException, InterruptedException {
        try {
            reporter.keepIn(store.report());
            reporter.event("started", request.get("file").text());
            board.begin(Board.Task.BENCHMARK);
            // The screen is only now being built, and its time and memory are not the engine's.
            TimeUnit.NANOSECONDS.sleep((long) request.get("benchmark").get("settle_ns").number(0, 1e11));
            reporter.event("samples", Benchmark.measure(folder, request, device::pssKb));
        } finally {
            Store.delete(folder);
        }
    }

    private void recognise(Reporter reporter, boolean fast)
            throws CstoolException, IOException, InterruptedException {
        File recording = new File(store.parcel(), "replay.bin");
        try (Model model = chosenModel()) {
            if (recording.exists()) reporter.keepIn(store.report());
            else require(model.card.sensors);
            board.begin(recording.exists() ? Board.Task.REPLAY : Board.Task.LIVE);
            reporter.event("started", model.engine.name());
            if (recording.exists()) {
                replay(model, recording, fast, reporter);
                return;
            }
            listen(model.card.sensors, model.card.rateHz, sample -> {
                float[] values = channelsOf(model.card, sample);
                show(model.recognizer.push(sample.sensor, sample.timestampNs, values), reporter);
            });
        }
    }

    private void replay(Model model, File recording, boolean fast, Reporter reporter)
            throws CstoolException, IOException, InterruptedException {
        try (Replay replay = new Replay(recording)) {
            long dueNs = System.nanoTime();
            for (Long lastNs = null; replay.next(); ) {
                if (replay.sensor == 0) {
                    long stepNs = lastNs == null ? 0 : Math.max(Math.min(replay.timestampNs - lastNs, MAX_PAUSE_NS), 0);
                    lastNs = replay.timestampNs;
                    dueNs += stepNs;
                    if (!fast) TimeUnit.NANOSECONDS.sleep(dueNs - System.nanoTime());
                    board.trace(replay.values);
                }
                if (Thread.interrupted()) throw new InterruptedException();
                String sensor = model.card.sensors.get(replay.sensor);
                show(model.recognizer.push(sensor, replay.timestampNs, replay.values), reporter);
            }
        }
        show(model.recognizer.flush(), reporter);
    }

    private void listen(List<String> sensors, double rateHz, Consumer consumer)
            throws CstoolException, IOException {
        BlockingQueue<Device.Sample> queue = new LinkedBlockingQueue<>(MAX_WAITING);
        try {
            device.listen(sensors, rateHz, queue);
            for (Long firstNs = null; ; ) {
                Device.Sample sample = queue.take();
                firstNs = firstNs == null ? sample.timestampNs : firstNs;
                board.seconds = (sample.timestampNs - firstNs) / 1e9;
                if (sample.sensor.equals(sensors.get(0))) board.trace(sample.values);
                consumer.take(sample);
            }
        } catch (InterruptedException stopped) {
            device.stopListening();
            for (Device.Sample sample : queue) consumer.take(sample);
        } finally {
            device.stopListening();
        }
    }

    private void show(List<Prediction> predictions, Reporter reporter) throws IOException {
        for (Prediction prediction : predictions) {
            board.prediction = prediction;
            reporter.prediction(prediction);
        }
    }

    private void require(List<String> sensors) throws CstoolException {
        for (String sensor : sensors) {
            if (device.has(sensor)) continue;
            String name = sensor.replace("linear_acc", "linear acceleration").replaceAll("^acc$", "acceleration")
                    .replace("gyro", "gyroscope").replace("mag", "magnetic field").replace("emg", "EMG");
            throw new CstoolException("This device has no " + name + " sensor. Replay a recording with --replay,"
                    + " or train without that sensor.");
        }
    }

    /** A model may take only some of a sensor's axes. */
    private static float[] channelsOf(Card card, Device.Sample sample) {
        int sensor = card.sensors.indexOf(sample.sensor);
        float[] values = new float[card.channelCount(sensor)];
        for (int i = 0; i < values.length; i++) {
            String channel = card.channels.get(card.firstChannel(sensor) + i);
            values[i] = sample.values[channel.charAt(channel.length() - 1) - 'x'];
        }
        return values;
    }
}
