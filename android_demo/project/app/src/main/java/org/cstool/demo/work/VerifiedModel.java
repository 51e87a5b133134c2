package org.cstool.demo.work;

import java.io.File;
import java.util.List;
import org.cstool.demo.engines.Engines;
import org.cstool.runtime.Bundle;
import org.cstool.runtime.Card;
import org.cstool.runtime.CstoolException;
import org.cstool.runtime.Engine;
import org.cstool.runtime.Golden;
import org.cstool.runtime.Prediction;
import org.cstool.runtime.Recognizer;
import org.cstool.runtime.Wearer;

/** Loads a model file, after checking its checksum and its golden windows on this device. */
public final class VerifiedModel implements AutoCloseable {
    public final Card card;
    public final Engine engine;
    public final Recognizer recognizer;

    public VerifiedModel(File folder, String name) throws CstoolException {
        Bundle bundle = new Bundle(folder);
        Wearer wearer = AppStorage.wearer(folder, bundle);
        Golden golden = bundle.golden(name);
        card = bundle.card;
        engine = Engines.open(bundle, folder, name, golden, 1);
        try {
            golden.check(engine);
        } catch (CstoolException | RuntimeException error) {
            engine.close();
            throw error;
        }
        recognizer = new Recognizer(card, engine, golden.embeddingSize);
        recognizer.setPersonalization(wearer);
    }

    /** Pushes the axes that the model takes, which may be only some of the sensor's. */
    List<Prediction> push(Device.Sample sample) throws CstoolException {
        int sensor = card.sensors.indexOf(sample.sensor);
        float[] values = new float[card.channelCount(sensor)];
        for (int i = 0; i < values.length; i++) {
            String channel = card.channels.get(card.firstChannel(sensor) + i);
            values[i] = sample.values[channel.charAt(channel.length() - 1) - 'x'];
        }
        return recognizer.push(sample.sensor, sample.timestampNs, values);
    }

    @Override
    public void close() {
        engine.close();
    }
}
