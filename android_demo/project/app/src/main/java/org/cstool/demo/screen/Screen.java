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
import org.cstool.demo.work.Guide;
import org.cstool.runtime.Prediction;

/** The app's pages, Recognise, Fit and Record, which share a headline, a plot and a button. */
public final class Screen {
    public interface Actions {
        void recognise();

        void record(String person, String label);

        void fit(String newLabel);

        void forget();

        void stop();

        void chooseEngine();
    }

    private enum Page { RECOGNISE, FIT, RECORD }

    private final Look look;
    private final Button recogniseTab;
    private final Button fitTab;
    private final Button recordTab;
    private final Button second;
    private final EditText newLabel;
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
    private Page page = Page.RECOGNISE;

    public Screen(Context context, Actions actions, String lastPerson, String lastLabel) {
        look = new Look(context);
        recogniseTab = look.button("Recognise", () -> turnTo(Page.RECOGNISE));
        fitTab = look.button("Fit", () -> turnTo(Page.FIT));
        recordTab = look.button("Record", () -> turnTo(Page.RECORD));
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
        newLabel = look.field("A new class, or none", "");
        second = look.button("", () -> {
            if (board.task == Board.Task.FIT) board.skip = true;
            else actions.forget();
        });
        recordings = look.carded(look.text(15, Look.MUTED));
        recordings.setLineSpacing(look.dp(5), 1);
        bars = look.carded(new BarsView(look));
        signal = look.carded(new SignalView(look));
        engine = look.button("", actions::chooseEngine);
        main = look.button("", () -> {
            if (board.task != Board.Task.NONE) actions.stop();
            else if (page == Page.FIT) actions.fit(newLabel.getText().toString());
            else if (page == Page.RECORD) actions.record(person.getText().toString(), label.getText().toString());
            else actions.recognise();
        });
        View tabs = look.watch ? look.column(recogniseTab, fitTab, recordTab) : look.row(recogniseTab, fitTab, recordTab);
        // A watch shows only the top without scrolling, so the answer and the button come first.
        View column = look.watch
                ? look.column(headline, detail, person, label, main, second, newLabel, bars, signal, engine, recordings, tabs)
                : look.column(tabs, headline, detail, person, label, newLabel, signal, bars, main, second,
                        engine, recordings);
        int side = look.dp(look.watch ? 26 : 16);
        column.setPadding(side, look.dp(look.watch ? 44 : 12), side, look.dp(look.watch ? 56 : 12));
        ScrollView scroll = new ScrollView(context);
        scroll.addView(column);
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
        if (!idle) page = task == Board.Task.RECORD ? Page.RECORD : task == Board.Task.FIT ? Page.FIT : Page.RECOGNISE;
        boolean recordPage = page == Page.RECORD;
        boolean hasModel = !recordPage && board.file != null && task != Board.Task.BENCHMARK;
        boolean fitPage = hasModel && page == Page.FIT;
        Button[] tabs = {recogniseTab, fitTab, recordTab};
        for (Page one : Page.values()) look.fill(tabs[one.ordinal()], page == one ? Look.TRACK : 0);
        look.fill(main, idle ? Look.ACCENT : Look.ALERT);
        write(main, !idle ? "Stop" : recordPage ? "Start recording" : fitPage ? "Start fitting" : "Start");
        write(second, idle ? "Forget the fit" : "Skip this one");
        write(engine, hasModel ? Engines.title(board.file) + "  \u25be" : "");
        describe(task);
        reveal(recordPage, person, label, recordings);
        reveal(fitPage && idle, newLabel);
        reveal(fitPage && (!idle || board.fitted), second);
        reveal(hasModel && !fitPage, bars, engine);
        reveal(hasModel || recordPage || !idle, main);
        for (View view : new View[] {person, label, recogniseTab, fitTab, recordTab}) view.setEnabled(idle);
        bars.show(board.labels, board.prediction);
        signal.show(idle && page != Page.RECOGNISE ? new float[0][] : board.trace());
        // Android slows what is not on show, and a wearer has to see what is asked for.
        root.setKeepScreenOn(task == Board.Task.BENCHMARK || task == Board.Task.FIT);
    }

    private void describe(Board.Task task) {
        Prediction found = board.prediction;
        String title = "Ready";
        String more = board.labels.size() + " classes";
        Guide.Step step = board.step;
        if (task == Board.Task.FIT && step != null) {
            title = step.label;
            more = String.format(Locale.ROOT, "%s %.0f s \u00b7 %d of %d",
                    step.holding ? "Hold for" : "Get ready:", Math.ceil(step.secondsLeft), step.number, step.count);
        } else if (page == Page.FIT && board.file != null) {
            title = board.fitted ? "Fitted to you" : "Fit it to you";
            more = "Hold each for five seconds, from beep to beep";
        } else if (page == Page.RECORD) {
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
            for (Prediction.Head head : found.heads.values()) more += " \u00b7 " + head.label;
        } else if (task != Board.Task.NONE) {
            title = "Listening";
            more = "Filling the first window";
        } else if (board.file == null) {
            title = "No model yet";
            more = "Send one with: cstool android run BUNDLE";
        }
        String problem = board.problem;
        write(headline, problem == null || page == Page.RECORD ? title : "Cannot run");
        write(detail, problem == null ? more : problem);
        detail.setTextColor(problem == null ? Look.MUTED : Look.ALERT);
    }

    private void turnTo(Page next) {
        page = next;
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
