package org.cstool.demo;

import android.app.Notification;
import android.app.NotificationChannel;
import android.app.NotificationManager;
import android.content.Context;
import android.content.Intent;
import android.os.Build;

/** Keeps every call that Android 7 lacks in {@link Api26}, behind a version check. */
final class ApiCompat {
    private ApiCompat() {}

    static void startService(Context context, Intent intent) {
        if (Build.VERSION.SDK_INT >= Build.VERSION_CODES.O) Api26.startService(context, intent);
        else context.startService(intent);
    }

    @SuppressWarnings("deprecation")
    static Notification.Builder notification(Context context) {
        if (Build.VERSION.SDK_INT >= Build.VERSION_CODES.O) return Api26.notification(context);
        return new Notification.Builder(context);
    }

    private static final class Api26 {
        static void startService(Context context, Intent intent) {
            context.startForegroundService(intent);
        }

        static Notification.Builder notification(Context context) {
            NotificationChannel channel =
                    new NotificationChannel("running", "Running", NotificationManager.IMPORTANCE_LOW);
            context.getSystemService(NotificationManager.class).createNotificationChannel(channel);
            return new Notification.Builder(context, channel.getId());
        }
    }
}
