"""One movement, written as each recording app would write it."""

import json
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from synthetic import write

G = 9.80665
START_NS = 1_718_000_000_123_456_789
TIMES = np.arange(300) / 100
_TILT = 0.8 * np.sin(2 * TIMES)
GRAVITY = G * np.column_stack([np.sin(_TILT) * 0.6, np.sin(_TILT) * 0.8, np.cos(_TILT)])
LINEAR = np.sin(TIMES[:, None] * [19, 23, 31] + [0.5, 1, 2]) * [1, 2, 3]
ACC = GRAVITY + LINEAR
GYRO = np.cos(TIMES[:, None] * [5, 7, 11]) * [0.5, 1.5, -2.5]


def format_table(header, *columns, separator=",", decimal=".", number="{:.7f}"):
    """Format a text table. Each column is strings, numbers, or a matrix of numbers."""
    cells = [
        [
            [v]
            if isinstance(v, str)
            else [number.format(x).replace(".", decimal) for x in np.atleast_1d(v)]
            for v in column
        ]
        for column in columns
    ]
    rows = (
        separator.join(cell for part in row for cell in part) for row in zip(*cells, strict=True)
    )
    return "\n".join([header.replace(",", separator), *rows]) + "\n"


def format_timestamps(unit_ns):
    return [str((START_NS + 10**7 * row) // unit_ns) for row in range(len(TIMES))]


def format_dates(pattern, start=datetime(2024, 6, 13, 23, 59, 58, tzinfo=UTC)):
    """Format dates that cross midnight. `{}` in the pattern stands for the milliseconds."""
    moments = (start + timedelta(seconds=float(time)) for time in TIMES)
    return [m.strftime(pattern).format(f"{round(m.microsecond / 1000):03}") for m in moments]


def sensor_logger_files(platform, standardised):
    sign = -1 if platform == "ios" and not standardised else 1
    files = {"Accelerometer": sign * LINEAR, "Gravity": sign * GRAVITY, "Gyroscope": GYRO}
    files["AccelerometerUncalibrated"] = ACC * (-1 / G if sign < 0 else 1)
    return files | ({"TotalAcceleration": ACC} if platform == "android" else {})


def sensor_logger(folder, platform, standardised=False, without=()):
    for name, values in sensor_logger_files(platform, standardised).items():
        write(
            folder / f"{name}.csv",
            format_table(
                "time,seconds_elapsed,z,y,x", format_timestamps(1), TIMES - 0.05, values[:, ::-1]
            ),
        )
    write(
        folder / "Location.csv",
        format_table("time,seconds_elapsed,altitude", format_timestamps(1), TIMES, TIMES),
    )
    write(folder / "Annotation.csv", "")
    write(
        folder / "Metadata.csv",
        f'version,device name,platform,standardisation\n3,"a, b",{platform},{standardised}',
    )
    for name in without:
        (folder / f"{name}.csv").unlink()
    return folder


def sensor_logger_json(folder):
    entries = [
        {
            "sensor": name,
            "time": time,
            "seconds_elapsed": "0",
            **dict(zip("xyz", map(str, row), strict=True)),
        }
        for name, values in sensor_logger_files("ios", False).items()
        for time, row in zip(format_timestamps(1), values.tolist(), strict=True)
    ]
    return write(
        folder / "export.json", json.dumps([*entries, {"sensor": "Metadata", "platform": "ios"}])
    )


def sensor_logger_watch(folder, factor):
    names = ",".join(f"{n}{a}" for n in ("rotationRate", "gravity", "acceleration") for a in "XYZ")
    write(folder / "Metadata.csv", "platform,standardisation\nios,true\n")
    write(
        folder / "WristMotion.csv",
        format_table(
            f"time,seconds_elapsed,{names}",
            format_timestamps(1),
            TIMES,
            GYRO,
            factor * GRAVITY,
            factor * LINEAR,
        ),
    )
    return folder


def phyphox(folder, platform, separator=",", decimal=".", pause_s=0):
    android = platform == "android"
    sets = {
        "Accelerometer": ("Acceleration", "m/s^2", ACC),
        "Linear Acceleration" if android else "Linear Accelerometer": (
            "Linear Acceleration",
            "m/s^2",
            LINEAR,
        ),
        "Gravity": ("Acceleration" if android else "Gravity", "m/s^2", GRAVITY),
        "Gyroscope": ("Gyroscope", "rad/s", GYRO),
    }
    dialect = {"separator": separator, "decimal": decimal, "number": "{:.9E}"}
    for name, (title, unit, values) in sets.items():
        heads = [f"{title} {a}" if android or title == "Gravity" else a.upper() for a in "xyz"]
        header = ",".join(['"Time (s)"', *(f'"{head} ({unit})"' for head in heads)])
        write(folder / f"{name}.csv", format_table(header, TIMES, values, **dialect))
    events = ["START", "PAUSE"] * (2 if pause_s else 1)
    own = [0, 1.495, 1.495, 3] if pause_s else [0, 3]
    system = [1.7e9 + time + pause_s * (n > 1) for n, time in enumerate(own)]
    header = '"event","experiment time","system time","system time text"'
    write(
        folder / "meta/time.csv",
        format_table(
            header, [f'"{e}"' for e in events], own, system, ['"x"'] * len(own), **dialect
        ),
    )
    write(
        folder / "meta/device.csv",
        f'"property"{separator}"value"\n"deviceBrand"{separator}"Apple"\n',
    )
    return folder


def physics_toolbox(folder):
    blank = [""] * len(TIMES)
    return write(
        folder / "sensor.csv",
        "\n"
        + format_table("time,gFx,gFy,gFz,ax,ay,az,wx,wy,wz,", TIMES, ACC / G, LINEAR, GYRO, blank),
    )


def sensor_log(folder):
    names = [
        f"{name}{axis}({unit})"
        for name, unit in (
            ("accelerometerAcceleration", "G"),
            ("gyroRotation", "rad/s"),
            ("motionRotationRate", "rad/s"),
        )
        for axis in "XYZ"
    ]
    header = f",loggingTime(txt),loggingSample(N),{','.join(names)},label(N)"
    index = list(map(str, range(len(TIMES))))
    return write(
        folder / "log.csv",
        format_table(
            header,
            index,
            format_dates("%Y-%m-%d %H:%M:%S.{} +0200"),
            index,
            -ACC / G,
            GYRO,
            GYRO,
            index,
        ),
    )


def androsensor(folder, encoding="utf-8"):
    names = [
        f"{name} {axis} ({unit})"
        for name, unit in (
            ("ACCELEROMETER", "m/s²"),
            ("GRAVITY", "m/s²"),
            ("LINEAR ACCELERATION", "m/s²"),
            ("GYROSCOPE", "rad/s"),
        )
        for axis in "XYZ"
    ]
    header = f"{','.join(names)},LIGHT (lux),Satellites,Time since start in ms ,YYYY-MO-DD HH-MI-SS"
    other = [""] * len(TIMES), ["0 / 12"] * len(TIMES), [str(10 * n + 7) for n in range(len(TIMES))]
    text = format_table(
        header,
        ACC,
        GRAVITY,
        LINEAR,
        GYRO,
        *other,
        format_dates("%Y-%m-%d %H:%M:%S:{}"),
        separator=";",
    )
    return write(folder / "Sensor_record.csv", ("sep=;\n" + text).encode(encoding))


def metawear(folder, name="A-bench"):
    for sensor, unit, values in (
        ("Accelerometer_100.000Hz", "g", ACC / G),
        ("Gyroscope_25.000Hz", "deg/s", np.degrees(GYRO)),
    ):
        header = (
            f"epoc (ms),time (01:00),elapsed (s),{','.join(f'{a}-axis ({unit})' for a in 'xyz')}"
        )
        path = folder / f"{name}_MetaWear_2019-01-11T16.10.08.270_C42732BE255C_{sensor}_1.4.4.csv"
        write(
            path,
            format_table(
                header,
                format_timestamps(10**6),
                format_dates("%Y-%m-%dT%H.%M.%S.{}"),
                TIMES,
                values,
            ),
        )
    return folder


def edge_impulse(folder, name="wave.2abc.json"):
    sensors = [
        {"name": f"{n}{a}", "units": u} for n, u in (("acc", "m/s2"), ("gyr", "dps")) for a in "XYZ"
    ]
    payload = {
        "device_name": "ab:cd",
        "interval_ms": 10,
        "sensors": sensors,
        "values": np.hstack([ACC, np.degrees(GYRO)]).tolist(),
    }
    return write(folder / name, json.dumps({"protected": {"ver": "v1"}, "payload": payload}))


APPS = {
    "Sensor Logger, Android": lambda f: sensor_logger(f, "android"),
    "Sensor Logger, Android, two parts": lambda f: sensor_logger(
        f, "android", without=["TotalAcceleration"]
    ),
    "Sensor Logger, Android, no metadata": lambda f: sensor_logger(
        f, "android", without=["Metadata"]
    ),
    "Sensor Logger, iOS": lambda f: sensor_logger(f, "ios"),
    "Sensor Logger, iOS, standardised": lambda f: sensor_logger(f, "ios", True),
    "Sensor Logger, iOS, no gravity": lambda f: sensor_logger(f, "ios", without=["Gravity"]),
    "Sensor Logger, iOS, standardised, no gravity": lambda f: sensor_logger(
        f, "ios", True, ["Gravity"]
    ),
    "Sensor Logger, JSON": sensor_logger_json,
    "Sensor Logger, watch in g": lambda f: sensor_logger_watch(f, -1 / G),
    "Sensor Logger, watch standardised": lambda f: sensor_logger_watch(f, 1),
    **{
        f"phyphox, {platform}, {gap!r}, {mark}": lambda f, given=(platform, gap, mark): phyphox(
            f, *given
        )
        for platform in ("android", "ios")
        for gap, mark in (",.", "\t.", ";.", "\t,", ";,")
    },
    "Physics Toolbox": physics_toolbox,
    "SensorLog": sensor_log,
    "AndroSensor": androsensor,
    "AndroSensor, code page": lambda f: androsensor(f, "cp1252"),
    "MetaWear": metawear,
    "MetaWear, one of the pair": lambda f: next(Path(metawear(f)).glob("*Gyro*")),
    "Edge Impulse": edge_impulse,
}


def assert_is_the_movement(recording, sensors=("acc", "gyro")):
    for sensor in sensors:
        track = recording.tracks[sensor]
        np.testing.assert_allclose(
            track.values, {"acc": ACC, "gyro": GYRO, "linear_acc": LINEAR}[sensor], atol=1e-4
        )
        np.testing.assert_array_equal(np.diff(track.timestamps_ns), 10**7)
