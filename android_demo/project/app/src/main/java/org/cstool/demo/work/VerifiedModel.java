package org.cstool.demo.work;

import java.io.File;
import org.cstool.demo.engines.Engines;
import org.cstool.runtime.Bundle;
import org.cstool.runtime.Card;
import org.cstool.runtime.CstoolException;
import org.cstool.runtime.Engine;
import org.cstool.runtime.Golden;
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

    @Override
    public void close() {
        engine.close();
    }
}
