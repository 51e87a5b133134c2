package org.cstool.demo;

import android.app.Activity;
import android.app.AlertDialog;
import android.content.Intent;
import android.content.SharedPreferences;
import android.hardware.Sensor;
import android.hardware.SensorManager;
import android.os.Bundle;
import android.os.Handler;
import android.os.Looper;
import java.io.IOException;
import java.util.List;
import org.cstool.demo.engines.Engines;
import org.cstool.demo.screen.Screen;
import org.cstool.demo.work.AppStorage;
import org.cstool.demo.work.Tasks;
import org.cstool.demo.work.UiState;

/** Connects the screen to the service. It takes nothing from the intent that starts it. */
public final class MainActivity extends Activity implements Screen.Actions {
    private static final int FRAME_MS = 50;
    private static final String ASKED_TO_NOTIFY = "askedToNotify";

    private final UiState state = SensingService.STATE;
    private final Handler handler = new Handler(Looper.getMainLooper());
    private AppStorage storage;
    private Screen screen;
    private UiState.Task shown;
    private boolean askedToNotify;

    @Override
    protected void onCreate(Bundle savedState) {
        super.onCreate(savedState);
        askedToNotify = savedState != null && savedState.getBoolean(ASKED_TO_NOTIFY);
        SharedPreferences last = getPreferences(MODE_PRIVATE);
        storage = SensingService.storage(this);
        if (state.task == UiState.Task.NONE) {
            installBuiltInModel();
            Tasks.loadModelInfo(storage, state);
        }
        String person = last.getString(SensingService.PERSON, "");
        screen = new Screen(this, this, person, last.getString(SensingService.LABEL, ""));
        setContentView(screen.view());
    }

    @Override
    protected void onStart() {
        super.onStart();
        WakeLease.setVisible(true);
        state.listener = () -> handler.post(this::refresh);
        refresh();
    }

    @Override
    protected void onStop() {
        super.onStop();
        WakeLease.setVisible(false);
        state.listener = () -> {};
        handler.removeCallbacksAndMessages(null);
    }

    @Override
    protected void onSaveInstanceState(Bundle savedState) {
        super.onSaveInstanceState(savedState);
        savedState.putBoolean(ASKED_TO_NOTIFY, askedToNotify);
    }

    @Override
    public void onRequestPermissionsResult(int request, String[] permissions, int[] results) {
        ServiceNotification.repost(this);
    }

    @Override
    public void recognise() {
        SensingService.start(this, SensingService.intent(this));
    }

    @Override
    public void record(String person, String label) {
        SensingService.start(this, rememberNames(person, label));
    }

    @Override
    public void recordTakes(String person, String label, String count, String seconds) {
        Intent intent = rememberNames(person, label).putExtra(SensingService.TAKES, count);
        SensingService.start(this, intent.putExtra(SensingService.SECONDS, seconds));
    }

    @Override
    public void fit(String newLabel) {
        SensingService.start(this, SensingService.intent(this).putExtra(SensingService.FIT, newLabel));
    }

    @Override
    public void forget() {
        AppStorage.delete(AppStorage.fit(storage.payload()));
        state.problem = null;
        Tasks.loadModelInfo(storage, state);
        refresh();
    }

    @Override
    public void stop() {
        startService(SensingService.stopIntent(this));
    }

    @Override
    public void chooseEngine() {
        List<String> files = state.files;
        String[] titles = files.stream().map(Engines::title).toArray(String[]::new);
        new AlertDialog.Builder(this).setItems(titles, (dialog, chosen) -> {
            state.file = files.get(chosen);
            if (state.task == UiState.Task.LIVE || state.task == UiState.Task.REPLAY) recognise();
            refresh();
        }).show();
    }

    /** Saves the names for the next time, and returns an intent that carries them. */
    private Intent rememberNames(String person, String label) {
        getPreferences(MODE_PRIVATE).edit()
                .putString(SensingService.PERSON, person).putString(SensingService.LABEL, label).apply();
        Intent intent = SensingService.intent(this).putExtra(SensingService.PERSON, person);
        return intent.putExtra(SensingService.LABEL, label);
    }

    /** Gives a new install a model that its sensors can run. */
    private void installBuiltInModel() {
        boolean hasGyroscope = getSystemService(SensorManager.class).getDefaultSensor(Sensor.TYPE_GYROSCOPE) != null;
        try {
            storage.installBuiltIn(hasGyroscope ? "activity" : "activity-acc", getAssets()::open);
        } catch (IOException error) {
            state.problem = "Cannot unpack the built-in model: " + error.getMessage() + ". Free some storage.";
        }
    }

    private void refresh() {
        handler.removeCallbacksAndMessages(null);
        UiState.Task task = state.task;
        if (task != shown || task == UiState.Task.NONE) screen.showRecordings(storage.recordingNames());
        shown = task;
        screen.show(state);
        // The other tasks end by themselves, and the dialog would cover their prompts or disturb their timings.
        if (!askedToNotify && (task == UiState.Task.LIVE || task == UiState.Task.REPLAY || task == UiState.Task.RECORD)) {
            askedToNotify = true;
            ServiceNotification.requestPermission(this);
        }
        // Drawing during a benchmark would count as the engine's processor time.
        if (task != UiState.Task.NONE && task != UiState.Task.BENCHMARK) handler.postDelayed(this::refresh, FRAME_MS);
        else if (state.task != task) handler.post(this::refresh);
    }
}
