<?xml version="1.0" encoding="utf-8"?>
<resources>
    <style name="Plain" parent="@android:style/Theme.Material.NoActionBar">
        <item name="android:windowBackground">@android:color/black</item>
        <item name="android:statusBarColor">@android:color/black</item>
        <item name="android:colorAccent">#6CB4FF</item>
    </style>
</resources>
