package org.cstool.demo;

import android.app.Activity;
import android.content.Intent;
import android.os.Bundle;

/** The way in for adb, which the manifest closes to other apps. It hands a parcel on. */
public final class CommandActivity extends Activity {
    @Override
    protected void onCreate(Bundle state) {
        super.onCreate(state);
        String payload = getIntent().getStringExtra(SensingService.PAYLOAD);
        if (payload != null && state == null) {
            ApiCompat.startService(this, SensingService.intent(this).putExtra(SensingService.PAYLOAD, payload));
        }
        startActivity(new Intent(this, MainActivity.class).addFlags(Intent.FLAG_ACTIVITY_NEW_TASK));
        finish();
    }
}
