import static org.junit.Assert.assertEquals;
import static org.junit.Assert.assertFalse;
import static org.junit.Assert.assertNull;
import static org.junit.Assert.assertTrue;
import static org.robolectric.Shadows.shadowOf;

import android.Manifest;
import android.app.Notification;
import android.app.NotificationManager;
import android.content.ComponentName;
import android.content.Context;
import android.content.ContextWrapper;
import android.content.Intent;
import android.content.pm.PackageManager;
import android.hardware.Sensor;
import android.net.Uri;
import android.os.Build;
import android.os.Looper;
import java.io.File;
import java.nio.file.Files;
import java.time.Duration;
import java.util.List;
import org.cstool.demo.MainActivity;
import org.cstool.demo.SensingService;
import org.cstool.demo.ShellProvider;
import org.cstool.demo.work.AppStorage;
import org.junit.Test;
import org.robolectric.Robolectric;
import org.robolectric.shadows.ShadowBinder;
import org.robolectric.shadows.ShadowPowerManager;
import org.robolectric.util.ReflectionHelpers;
import org.robolectric.util.ReflectionHelpers.ClassParameter;

/** What may start the service, and how it ends. */
public final class ServiceLifecycleTest extends AppFixture {
    @Test
    public void theNotificationIsAskedForOnceAndItsStopSavesEverySample() throws Exception {
        assertNull(shadowOf(screen.get()).getLastRequestedPermission());
        startRecording();
        await(() -> find("Stop") != null);
        Object asked = shadowOf(screen.get()).getLastRequestedPermission();
        assertEquals(Build.VERSION.SDK_INT >= Build.VERSION_CODES.TIRAMISU, asked != null);
        answerPermission(PackageManager.PERMISSION_DENIED);
        shadowOf(Looper.getMainLooper()).idleFor(Duration.ofSeconds(1));
        assertEquals(asked, shadowOf(screen.get()).getLastRequestedPermission());
        NotificationManager notifications = app.getSystemService(NotificationManager.class);
        notifications.cancelAll(); // Android drops what was posted without the permission.
        answerPermission(PackageManager.PERMISSION_GRANTED);
        Notification.Action stop = shadowOf(notifications).getAllNotifications().get(0).actions[0];
        assertEquals("Stop", stop.title);
        screen.pause().stop();
        shake(0, 400);
        stop.actionIntent.send();
        runStartedService();
        assertEquals(20_000, countSamplesOnceStopped());
    }

    @Test
    public void recognitionEndsAnHourAfterItWasLastAttendedTo() throws Exception {
        screen.pause().stop();
        addSensor(Sensor.TYPE_GYROSCOPE);
        send("tflite.zip");
        await(() -> manager.getListeners().size() == 2);
        assertRunsFor(Duration.ofMinutes(55));
        ShadowBinder.setCallingUid(2000);
        Robolectric.setupContentProvider(ShellProvider.class)
                .openFile(Uri.parse("content://org.cstool.demo/report"), "r").close();
        assertRunsFor(Duration.ofMinutes(55));
        shadowOf(Looper.getMainLooper()).idleFor(Duration.ofMinutes(11));
        await(() -> shadowOf(service.get()).isStoppedBySelf());
        assertEquals(List.of(), manager.getListeners());
    }

    @Test
    public void aForgottenRecordingIsSavedAfterADay() throws Exception {
        startRecording();
        screen.pause().stop();
        shake(0, 2);
        assertRunsFor(Duration.ofHours(23));
        shadowOf(Looper.getMainLooper()).idleFor(Duration.ofMinutes(66));
        assertEquals(100, countSamplesOnceStopped());
    }

    @Test
    public void aRefusedStartIsReportedOnTheScreenAndToTheHost() throws Exception {
        ContextWrapper refusing = new ContextWrapper(app) {
            @Override
            public ComponentName startService(Intent intent) {
                throw new IllegalStateException("not allowed in the background");
            }

            @Override
            public ComponentName startForegroundService(Intent intent) {
                return startService(intent);
            }
        };
        ReflectionHelpers.callStaticMethod(SensingService.class, "start",
                ClassParameter.from(Context.class, refusing),
                ClassParameter.from(Intent.class, new Intent(app, SensingService.class)));
        await(() -> find("Android did not let the app start (IllegalStateException)") != null);
        service = Robolectric.buildService(SensingService.class).create();
        shadowOf(service.get()).setThrowInStartForeground(new SecurityException("no health permission"));
        send("tflite.zip");
        await(() -> shadowOf(service.get()).isStoppedBySelf());
        assertFalse(ShadowPowerManager.getLatestWakeLock().isHeld());
        assertTrue(Files.readString(new AppStorage(app.getFilesDir()).report().toPath()).contains("(SecurityException)"));
    }

    @Test
    public void theLauncherActivityIgnoresRequests() {
        Intent intent = new Intent(app, MainActivity.class).putExtra("parcel", "c.zip").putExtra("person", "a");
        Robolectric.buildActivity(MainActivity.class, intent).setup();
        assertNull(shadowOf(app).getNextStartedService());
    }

    private void startRecording() throws Exception {
        press("Record");
        field("Person").setText("ann");
        press("Start recording");
        runStartedService();
        await(() -> manager.getListeners().size() == 1);
    }

    private void answerPermission(int result) {
        String[] asked = {Manifest.permission.POST_NOTIFICATIONS};
        screen.get().onRequestPermissionsResult(0, asked, new int[] {result});
    }

    private void assertRunsFor(Duration time) throws Exception {
        shadowOf(Looper.getMainLooper()).idleFor(time);
        Thread.sleep(100); // A task that was stopped gets the time to end.
        assertTrue(ShadowPowerManager.getLatestWakeLock().isHeld());
        assertFalse(manager.getListeners().isEmpty());
    }

    /** Counts the recording's rows at the moment that the service gives up its wake lock and the foreground. */
    private int countSamplesOnceStopped() throws Exception {
        await(() -> shadowOf(service.get()).isStoppedBySelf());
        AppStorage storage = new AppStorage(app.getFilesDir());
        return Files.readAllLines(new File(storage.recordings(), storage.recordingNames().get(0)).toPath()).size() - 1;
    }
}
