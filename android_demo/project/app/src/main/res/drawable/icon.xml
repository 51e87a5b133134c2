<?xml version="1.0" encoding="utf-8"?>
<vector xmlns:android="http://schemas.android.com/apk/res/android"
    android:width="48dp" android:height="48dp"
    android:viewportWidth="48" android:viewportHeight="48">
    <path
        android:pathData="M4,24 L13,24 L19,9 L28,39 L34,24 L44,24"
        android:strokeColor="#2563A8" android:strokeWidth="5"
        android:strokeLineCap="round" android:strokeLineJoin="round" />
</vector>
