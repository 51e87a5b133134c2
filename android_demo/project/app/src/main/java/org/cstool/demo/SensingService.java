package org.cstool.demo;

import android.app.Service;
import android.content.Context;
import android.content.Intent;
import android.os.Handler;
import android.os.IBinder;
import android.os.Looper;
import android.system.ErrnoException;
import android.system.Os;
import java.io.File;
import org.cstool.demo.work.AppStorage;
import org.cstool.demo.work.Tasks;
import org.cstool.demo.work.UiState;

/**
 * Runs one task at a time. With the screen off, sensors deliver only to a foreground service, and
 * only while a wake lock is held.
 */
public final class SensingService extends Service {
    static final UiState STATE = new UiState();
    /** This intent extra holds the payload's path. Its name is part of the adb protocol. */
    static final String PAYLOAD = "parcel";
    static final String PERSON = "person";
    static final String LABEL = "label";
    static final String TAKES = "takes";
    static final String SECONDS = "seconds";
    static final String FIT = "fit";

    private static final String STOP = "org.cstool.demo.STOP";

    /** Static so that a task waits for the previous one, even from another service instance. */
    private static Thread current;
    private static boolean recovered;

    private WakeLease lease;
    private int lastStartId;

    /** With no extras, the intent starts recognition. */
    static Intent intent(Context context) {
        return new Intent(context, SensingService.class);
    }

    static Intent stopIntent(Context context) {
        return intent(context).setAction(STOP);
    }

    /** Starts the intent's task, or reports that Android does not allow it now. */
    static void start(Context context, Intent intent) {
        try {
            ApiCompat.startService(context, intent);
        } catch (IllegalStateException | SecurityException refused) {
            replaceTask(() -> reportRefusal(context, intent, refused), () -> {});
        }
    }

    /**
     * Returns the app's storage. The first call in a process precedes any recording, so it can safely recover
     * those that the previous process left unfinished.
     */
    static synchronized AppStorage storage(Context context) {
        AppStorage storage = new AppStorage(context.getFilesDir());
        if (!recovered) storage.recoverRecordings();
        recovered = true;
        return storage;
    }

    @Override
    public void onCreate() {
        try {
            // ONNX Runtime reads this once, before its own switch for telemetry can be reached.
            Os.setenv("ORT_DISABLE_TELEMETRY", "1", true);
        } catch (ErrnoException error) {
            throw new IllegalStateException(error);
        }
        lease = new WakeLease(this, STATE, () -> runThenStop(() -> {}));
    }

    @Override
    public int onStartCommand(Intent intent, int flags, int startId) {
        lastStartId = startId;
        runThenStop(STOP.equals(intent.getAction()) ? () -> {} : prepare(intent));
        return START_NOT_STICKY;
    }

    @Override
    public void onDestroy() {
        if (current != null) current.interrupt();
        ServiceNotification.forget();
        lease.release();
    }

    @Override
    public IBinder onBind(Intent intent) {
        return null;
    }

    /** Enters the foreground, and returns the intent's task, or one that reports the refusal. */
    private Runnable prepare(Intent intent) {
        try {
            ServiceNotification.startForeground(this);
        } catch (IllegalStateException | SecurityException refused) {
            return () -> reportRefusal(this, intent, refused);
        }
        lease.acquire();
        return () -> perform(intent);
    }

    /**
     * The service stops only once its tasks have ended. Were it stopped first, the device could sleep, or Android
     * could kill the process, before the end of a recording is saved.
     */
    private void runThenStop(Runnable task) {
        int startId = lastStartId;
        replaceTask(task, () -> new Handler(Looper.getMainLooper()).post(() -> stopSelf(startId)));
    }

    /** Interrupts the current task, and runs this one after it. {@code last} runs even if it is replaced in turn. */
    private static void replaceTask(Runnable task, Runnable last) {
        Thread previous = current;
        if (previous != null) previous.interrupt();
        current = new Thread(() -> {
            if (awaitPrevious(previous)) task.run();
            last.run();
        }, "cstool");
        current.start();
    }

    /** Waits for the previous task to end, and returns false if this one was cancelled meanwhile. */
    private static boolean awaitPrevious(Thread previous) {
        boolean wanted = true;
        while (previous != null && previous.isAlive()) {
            try {
                previous.join();
            } catch (InterruptedException replaced) {
                wanted = false;
            }
        }
        return wanted;
    }

    private static Tasks tasks(Context context) {
        return new Tasks(storage(context), new AndroidDevice(context), STATE);
    }

    private static void reportRefusal(Context context, Intent intent, RuntimeException refused) {
        String payload = intent.getStringExtra(PAYLOAD);
        tasks(context).reportRefusal(payload == null ? null : new File(payload), refused);
    }

    private void perform(Intent intent) {
        Tasks tasks = tasks(this);
        String person = intent.getStringExtra(PERSON);
        String label = intent.getStringExtra(LABEL);
        String takes = intent.getStringExtra(TAKES);
        if (intent.hasExtra(PAYLOAD)) tasks.handleRequest(new File(intent.getStringExtra(PAYLOAD)));
        else if (takes != null) tasks.recordTakes(person, label, takes, intent.getStringExtra(SECONDS));
        else if (person != null) tasks.record(person, label);
        else if (intent.hasExtra(FIT)) tasks.fit(intent.getStringExtra(FIT));
        else tasks.recognise();
    }
}
