package org.cstool.demo;

import android.app.Notification;
import android.app.PendingIntent;
import android.app.Service;
import android.content.Context;
import android.content.Intent;
import android.os.Handler;
import android.os.IBinder;
import android.os.Looper;
import android.os.PowerManager;
import java.io.File;
import org.cstool.demo.work.Board;
import org.cstool.demo.work.Store;
import org.cstool.demo.work.Tasks;

/**
 * Runs one task at a time. With the screen off, sensors deliver only to a foreground service, and
 * only while a wake lock is held.
 */
public final class SensingService extends Service {
    static final Board BOARD = new Board();
    static final String PARCEL = "parcel";
    static final String PERSON = "person";
    static final String LABEL = "label";
    static final String FIT = "fit";

    /** Static, so that a task waits for the one before it even if that had another service. */
    private static Thread current;
    private static boolean recovered;

    private PowerManager.WakeLock wakeLock;

    /** With no extras, the intent starts recognition. */
    static Intent intent(Context context) {
        return new Intent(context, SensingService.class);
    }

    /** The first call in a process comes before any recording, so it can tidy up after the last. */
    static synchronized Store store(Context context) {
        Store store = new Store(context.getFilesDir());
        if (!recovered) store.recoverRecordings();
        recovered = true;
        return store;
    }

    @Override
    public void onCreate() {
        wakeLock = getSystemService(PowerManager.class).newWakeLock(PowerManager.PARTIAL_WAKE_LOCK, "cstool:sensing");
        wakeLock.acquire();
    }

    @Override
    public int onStartCommand(Intent intent, int flags, int startId) {
        PendingIntent open =
                PendingIntent.getActivity(this, 0, new Intent(this, MainActivity.class), PendingIntent.FLAG_IMMUTABLE);
        Notification notification = NewerAndroid.notification(this).setSmallIcon(R.drawable.icon)
                .setContentTitle("cstool is running").setContentIntent(open).build();
        startForeground(1, notification);
        Thread earlier = current;
        if (earlier != null) earlier.interrupt();
        current = new Thread(() -> {
            if (outlasts(earlier)) perform(intent);
            new Handler(Looper.getMainLooper()).post(() -> stopSelf(startId));
        }, "cstool");
        current.start();
        return START_NOT_STICKY;
    }

    @Override
    public void onDestroy() {
        if (current != null) current.interrupt();
        wakeLock.release();
    }

    @Override
    public IBinder onBind(Intent intent) {
        return null;
    }

    /** Waits for the earlier task to end, and tells whether this one is still wanted. */
    private static boolean outlasts(Thread earlier) {
        boolean wanted = true;
        while (earlier != null && earlier.isAlive()) {
            try {
                earlier.join();
            } catch (InterruptedException replaced) {
                wanted = false;
            }
        }
        return wanted;
    }

    private void perform(Intent intent) {
        Tasks tasks = new Tasks(store(this), new Phone(this), BOARD);
        if (intent.hasExtra(PARCEL)) tasks.obey(new File(intent.getStringExtra(PARCEL)));
        else if (intent.hasExtra(PERSON)) tasks.record(intent.getStringExtra(PERSON), intent.getStringExtra(LABEL));
        else if (intent.hasExtra(FIT)) tasks.fit(intent.getStringExtra(FIT));
        else tasks.recognise();
    }
}
