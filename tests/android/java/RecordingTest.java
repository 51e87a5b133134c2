import static org.junit.Assert.assertThrows;
import static org.robolectric.Shadows.shadowOf;

import android.hardware.Sensor;
import android.net.Uri;
import java.io.File;
import java.io.FileInputStream;
import java.nio.file.Files;
import java.util.List;
import org.cstool.demo.ShellProvider;
import org.cstool.demo.work.AppStorage;
import org.junit.Test;
import org.robolectric.Robolectric;
import org.robolectric.shadows.ShadowBinder;

/** Recording continuously and in takes, and handing the files to the host. */
public final class RecordingTest extends AppFixture {
    @Test
    public void recordingsGoToTheShellAndNobodyElse() throws Exception {
        addSensor(Sensor.TYPE_GYROSCOPE);
        press("Record");
        for (String person : List.of("../up", "Zo\u00eb & $(co)")) {
            field("Person").setText(person);
            field("Label").setText(" walk ");
            press("Start recording");
            runStartedService();
            if (person.startsWith(".")) await(() -> find("Give the person a name") != null);
        }
        feed("samples.bin");
        await(() -> find("Stop") != null && find("0.0 s") == null);
        saveScreenshot("record");
        press("Stop");
        runStartedService();
        await(() -> shadowOf(service.get()).isStoppedBySelf() && find("Start recording") != null);
        await(() -> find("Zo\u00eb & $(co), walk: 1") != null);
        ShellProvider provider = Robolectric.setupContentProvider(ShellProvider.class);
        Uri uri = Uri.parse("content://org.cstool.demo/recordings");
        ShadowBinder.setCallingUid(10_123);
        assertThrows(SecurityException.class, () -> provider.openFile(uri, "r"));
        ShadowBinder.setCallingUid(2000);
        try (FileInputStream in = new FileInputStream(provider.openFile(uri, "r").getFileDescriptor())) {
            Files.write(new File("recordings.zip").toPath(), in.readAllBytes());
        }
    }

    @Test
    public void takesFollowACountdownAndOnlyWholeOnesAreKept() throws Exception {
        addSensor(Sensor.TYPE_GYROSCOPE);
        press("Record");
        field("Person").setText("ann");
        recordTakes(" ", "", "");
        await(() -> find("Takes need a label") != null);
        recordTakes("a/b", "", "");
        await(() -> find("Give the label a name") != null);
        recordTakes("flick", "0", "");
        await(() -> find("Cannot record 0 takes") != null);
        recordTakes("flick", "2", "2");
        await(() -> manager.getListeners().size() == 2);
        shake(0, 1);
        await(() -> find("Take 1 of 2 \u00b7 flick") != null && find("3") != null);
        shake(1, 9);
        await(() -> find("Take 2 of 2") != null && find("Go") != null);
        saveScreenshot("take");
        shake(9, 20);
        await(() -> find("ann, flick: 2") != null);
        saveScreenshot("takes");
        recordTakes("wave", "", "");
        await(() -> manager.getListeners().size() == 2);
        shake(20, 31);
        await(() -> find("Take 2 of 10") != null && find("Go") != null);
        stopService();
        await(() -> find("ann, flick: 2\nann, wave: 1") != null);
        Files.copy(new AppStorage(app.getFilesDir()).zipRecordings().toPath(), new File("takes.zip").toPath());
    }

    private void recordTakes(String label, String count, String seconds) {
        field("Label").setText(label);
        field("10 takes").setText(count);
        field("3 s each").setText(seconds);
        press("Record takes");
        runStartedService();
    }
}
