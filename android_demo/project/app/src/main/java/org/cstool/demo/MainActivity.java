package org.cstool.demo;

import android.app.Activity;
import android.app.AlertDialog;
import android.content.Intent;
import android.content.SharedPreferences;
import android.os.Bundle;
import android.os.Handler;
import android.os.Looper;
import java.util.List;
import org.cstool.demo.engines.Engines;
import org.cstool.demo.screen.Screen;
import org.cstool.demo.work.Board;
import org.cstool.demo.work.Store;
import org.cstool.demo.work.Tasks;

/** Connects the screen to the service. It takes nothing from the intent that starts it. */
public final class MainActivity extends Activity implements Screen.Actions {
    private static final int FRAME_MS = 50;

    private final Board board = SensingService.BOARD;
    private final Handler handler = new Handler(Looper.getMainLooper());
    private Store store;
    private Screen screen;
    private Board.Task shown;

    @Override
    protected void onCreate(Bundle state) {
        super.onCreate(state);
        SharedPreferences last = getPreferences(MODE_PRIVATE);
        store = SensingService.store(this);
        if (board.task == Board.Task.NONE) Tasks.survey(store, board);
        String person = last.getString(SensingService.PERSON, "");
        screen = new Screen(this, this, person, last.getString(SensingService.LABEL, ""));
        setContentView(screen.view());
    }

    @Override
    protected void onStart() {
        super.onStart();
        board.listener = () -> handler.post(this::refresh);
        refresh();
    }

    @Override
    protected void onStop() {
        super.onStop();
        board.listener = () -> {};
        handler.removeCallbacksAndMessages(null);
    }

    @Override
    public void recognise() {
        NewerAndroid.startService(this, SensingService.intent(this));
    }

    @Override
    public void record(String person, String label) {
        getPreferences(MODE_PRIVATE).edit()
                .putString(SensingService.PERSON, person).putString(SensingService.LABEL, label).apply();
        Intent intent = SensingService.intent(this).putExtra(SensingService.PERSON, person);
        NewerAndroid.startService(this, intent.putExtra(SensingService.LABEL, label));
    }

    @Override
    public void fit(String newLabel) {
        NewerAndroid.startService(this, SensingService.intent(this).putExtra(SensingService.FIT, newLabel));
    }

    @Override
    public void forget() {
        Store.delete(Store.fit(store.parcel()));
        board.problem = null;
        Tasks.survey(store, board);
        refresh();
    }

    @Override
    public void stop() {
        stopService(SensingService.intent(this));
    }

    @Override
    public void chooseEngine() {
        List<String> files = board.files;
        String[] titles = new String[files.size()];
        for (int i = 0; i < titles.length; i++) titles[i] = Engines.title(files.get(i));
        new AlertDialog.Builder(this).setItems(titles, (dialog, chosen) -> {
            board.file = files.get(chosen);
            if (board.task == Board.Task.LIVE || board.task == Board.Task.REPLAY) recognise();
            refresh();
        }).show();
    }

    private void refresh() {
        handler.removeCallbacksAndMessages(null);
        Board.Task task = board.task;
        if (task != shown || task == Board.Task.NONE) screen.showRecordings(store.recordingNames());
        shown = task;
        screen.show(board);
        // Drawing during a benchmark would count as the engine's processor time.
        if (task != Board.Task.NONE && task != Board.Task.BENCHMARK) handler.postDelayed(this::refresh, FRAME_MS);
        else if (board.task != task) handler.post(this::refresh);
    }
}
