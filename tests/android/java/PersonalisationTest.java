import static org.junit.Assert.assertEquals;
import static org.junit.Assert.assertNotNull;
import static org.junit.Assert.assertNull;
import static org.junit.Assert.assertTrue;
import static org.robolectric.Shadows.shadowOf;

import android.hardware.Sensor;
import android.os.Vibrator;
import java.io.File;
import java.nio.file.Files;
import org.junit.Test;
import org.robolectric.shadows.ShadowVibrator;

/** Calibration on the device, and the state of an EMG band. */
public final class PersonalisationTest extends AppFixture {
    @Test
    public void calibrationFitsTheWearerAndAddsAClass() throws Exception {
        addSensor(Sensor.TYPE_GYROSCOPE);
        send("tflite.zip");
        await(() -> find("Listening") != null);
        stopService();
        await(() -> find("Start") != null);
        press("Fit");
        field("A new class").setText("shake");
        press("Start fitting");
        runStartedService();
        await(() -> manager.getListeners().size() == 2);
        ShadowVibrator vibrator = shadowOf(app.getSystemService(Vibrator.class));
        shake(0, 1.02); // Only its last sample brings the countdown to 4, so Skip comes at a known time.
        await(() -> find("Get ready: 4 s \u00b7 1 of 4") != null);
        assertEquals(0, vibrator.getMilliseconds());
        press("Skip");
        shake(1.02, 5.02);
        await(() -> find("Get ready: 2 s \u00b7 2 of 4") != null);
        ShadowVibrator.reset();
        shake(5.02, 5.9); // The hold begins at 6.02 s, and its vibration has to be over by then.
        await(() -> vibrator.getMilliseconds() > 0 && find("Get ready: 1 s") != null);
        shake(5.9, 8);
        await(() -> find("Hold for 4 s \u00b7 2 of 4") != null);
        saveScreenshot("fit");
        ShadowVibrator.reset();
        shake(8, 12);
        await(() -> vibrator.getMilliseconds() > 0 && find("Get ready: 5 s \u00b7 3 of 4") != null);
        shake(12, 33);
        await(() -> find("Fitted to you") != null);
        stopService();
        Files.copy(new File(app.getFilesDir(), "parcel/fitted-here.json").toPath(), new File("fit.json").toPath());
        press("Recognise");
        press("Start");
        runStartedService();
        await(() -> manager.getListeners().size() == 2);
        shake(40, 48);
        await(() -> find("Live") != null);
        stopService();
        await(() -> find("Start") != null);
        press("Fit");
        press("Forget");
        assertNotNull(find("Fit it to you"));
    }

    @Test
    public void theBandsStateIsShownUpToTheNeedForCalibration() throws Exception {
        send("turned.zip");
        await(() -> find("Stopped") != null && find("The band is turned by +1 electrodes") != null);
        int calm = find("The band").getCurrentTextColor();
        send("dead electrode.zip");
        await(() -> find("Stopped") != null && find("There is no signal from emg_3. Check") != null);
        assertTrue(find("There is no signal").getCurrentTextColor() != calm);
        saveScreenshot("band");
        press("Record");
        assertNull(find("There is no signal"));
    }
}
