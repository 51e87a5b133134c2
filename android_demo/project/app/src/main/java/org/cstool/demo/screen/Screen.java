package org.cstool.demo.screen;

import android.content.Context;
import android.graphics.Typeface;
import android.text.TextUtils;
import android.view.Gravity;
import android.view.View;
import android.widget.Button;
import android.widget.EditText;
import android.widget.FrameLayout;
import android.widget.ScrollView;
import android.widget.TextView;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.TreeMap;
import org.cstool.demo.engines.Engines;
import org.cstool.demo.work.Board;
import org.cstool.runtime.Prediction;

/** The app's two pages, Recognise and Record, which share a headline, a plot and a button. */
public final class Screen {
    public interface Actions {
        void recognise();

        void record(String person, String label);

        void stop();

        void chooseEngine();
    }

    private final Look look;
    private final Button recogniseTab;
    private final Button recordTab;
    private final Button main;
    private final Button engine;
    private final TextView headline;
    private final TextView detail;
    private final TextView recordings;
    private final EditText person;
    private final EditText label;
    private final BarsView bars;
    private final SignalView signal;
    private final FrameLayout root;
    private Board board;
    private boolean recordPage;

    public Screen(Context context, Actions actions, String lastPerson, String lastLabel) {
        look = new Look(context);
        recogniseTab = look.button("Recognise", () -> turnTo(false));
        recordTab = look.button("Record", () -> turnTo(true));
        headline = look.text(38, Look.INK);
        headline.setTypeface(Typeface.DEFAULT_BOLD);
        headline.setGravity(Gravity.CENTER);
        headline.setMaxLines(2);
        headline.setEllipsize(TextUtils.TruncateAt.END);
        detail = look.text(15, Look.MUTED);
        detail.setGravity(Gravity.CENTER);
        detail.setPadding(0, 0, 0, look.dp(6));
        person = look.field("Person", lastPerson);
        label = look.field("Label, or none", lastLabel);
        recordings = look.carded(look.text(15, Look.MUTED));
        recordings.setLineSpacing(look.dp(5), 1);
        bars = look.carded(new BarsView(look));
        signal = look.carded(new SignalView(look));
        engine = look.button("", actions::chooseEngine);
        main = look.button("", () -> {
            if (board.task != Board.Task.NONE) actions.stop();
            else if (recordPage) actions.record(person.getText().toString(), label.getText().toString());
            else actions.recognise();
        });
        View tabs = look.row(recogniseTab, recordTab);
        // A watch shows only the top without scrolling, so the answer and the button come first.
        View page = look.watch
                ? look.column(headline, detail, person, label, main, bars, signal, engine, recordings, tabs)
                : look.column(tabs, headline, detail, person, label, signal, bars, main, engine, recordings);
        int side = look.dp(look.watch ? 26 : 16);
        page.setPadding(side, look.dp(look.watch ? 44 : 12), side, look.dp(look.watch ? 56 : 12));
        ScrollView scroll = new ScrollView(context);
        scroll.addView(page);
        root = new FrameLayout(context);
        root.setFitsSystemWindows(true); // From Android 15 on, a window reaches under the system's bars.
        root.addView(scroll);
    }

    public View view() {
        return root;
    }

    /** Each name is person/label/file. */
    public void showRecordings(List<String> names) {
        Map<String, Integer> counts = new TreeMap<>();
        for (String name : names) counts.merge(name.substring(0, name.lastIndexOf('/')), 1, Integer::sum);
        List<String> lines = new ArrayList<>();
        counts.forEach((folder, count) -> lines.add(folder.replace("/", ", ") + ": " + count));
        lines.add(names.isEmpty() ? "No recordings yet." : "Fetch them with: cstool android pull");
        recordings.setText(TextUtils.join("\n", lines));
    }

    public void show(Board latest) {
        board = latest;
        Board.Task task = board.task;
        boolean idle = task == Board.Task.NONE;
        if (!idle) recordPage = task == Board.Task.RECORD;
        boolean hasModel = !recordPage && board.file != null && task != Board.Task.BENCHMARK;
        look.fill(recogniseTab, recordPage ? 0 : Look.TRACK);
        look.fill(recordTab, recordPage ? Look.TRACK : 0);
        look.fill(main, idle ? Look.ACCENT : Look.ALERT);
        write(main, !idle ? "Stop" : recordPage ? "Start recording" : "Start");
        write(engine, hasModel ? Engines.title(board.file) + "  \u25be" : "");
        describe(task);
        reveal(recordPage, person, label, recordings);
        reveal(hasModel, bars, engine);
        reveal(hasModel || recordPage || !idle, main);
        for (View view : new View[] {person, label, recogniseTab, recordTab}) view.setEnabled(idle);
        bars.show(board.labels, board.prediction);
        signal.show(idle && recordPage ? new float[0][] : board.trace());
        root.setKeepScreenOn(task == Board.Task.BENCHMARK); // Android slows what is not on show.
    }

    private void describe(Board.Task task) {
        Prediction found = board.prediction;
        String title = "Ready";
        String more = board.labels.size() + " classes";
        if (recordPage) {
            title = task == Board.Task.RECORD ? String.format(Locale.ROOT, "%.1f s", board.seconds) : "Record";
            more = "One person, one activity at a time";
        } else if (task == Board.Task.BENCHMARK) {
            title = "Measuring";
            more = "Leave the device alone";
        } else if (found != null) {
            title = found.label;
            more = String.format(Locale.ROOT, "%s \u00b7 %.0f%% \u00b7 %,d \u00b5s",
                    task == Board.Task.REPLAY ? "Replay" : task == Board.Task.LIVE ? "Live" : "Stopped",
                    100 * found.confidence, (found.latencyNs + 500) / 1000);
        } else if (task != Board.Task.NONE) {
            title = "Listening";
            more = "Filling the first window";
        } else if (board.file == null) {
            title = "No model yet";
            more = "Send one with: cstool android run BUNDLE";
        }
        String problem = board.problem;
        write(headline, problem == null || recordPage ? title : "Cannot run");
        write(detail, problem == null ? more : problem);
        detail.setTextColor(problem == null ? Look.MUTED : Look.ALERT);
    }

    private void turnTo(boolean record) {
        recordPage = record;
        board.problem = null;
        show(board);
    }

    private static void write(TextView view, String text) {
        if (!text.contentEquals(view.getText())) view.setText(text);
    }

    private static void reveal(boolean shown, View... views) {
        for (View view : views) view.setVisibility(shown ? View.VISIBLE : View.GONE);
    }
}
