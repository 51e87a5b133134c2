"""The movement of `exports`, written in the layouts of the public data sets."""

import io
import zipfile

import numpy as np
from scipy.io import savemat

from exports import ACC, GYRO, LINEAR, START_NS, TIMES, G, format_table, format_timestamps
from synthetic import write

ROWS = len(TIMES)


def format_without_header(*columns, separator=" "):
    return format_table("", *columns, separator=separator, number="{:.6f}").lstrip("\n")


def write_matlab(path, **arrays):
    savemat(write(path, ""), arrays)


def make_zip(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


def hhar(root):
    header = "Index,Arrival_Time,Creation_Time,x,y,z,User,Model,Device,gt"
    for sensor, values, since_boot in (("accelerometer", ACC, 0), ("gyroscope", GYRO, 10**18)):
        arrival = [format_timestamps(10**6)[row // 5 * 5] for row in range(ROWS)]
        creation = [str(int(stamp) - since_boot) for stamp in format_timestamps(1)]
        text = format_table(
            header,
            list(map(str, range(ROWS))),
            arrival,
            creation,
            values,
            ["a,nexus4,nexus4_1,stairsup"] * ROWS,
        )
        write(
            root / f"Activity recognition exp/Phones_{sensor}.csv",
            text + "0,1424696633908,1,0,0,0,a,nexus4,nexus4_1,null\n",
        )


def shoaib(root):
    titles = ",".join(
        name + "," * 13 for name in ("Left_pocket", "Right_pocket", "Wrist", "Upper_arm", "Belt")
    )
    header = ",".join(["time_stamp,Ax,Ay,Az,Lx,Ly,Lz,Gx,Gy,Gz,Mx,My,Mz,"] * 5)
    phones = [
        [["1.39E+12"] * ROWS, ACC * (n == 2), LINEAR, GYRO, ACC, [""] * ROWS] for n in range(5)
    ]
    columns = [column for phone in phones for column in phone][:-1]
    write(
        root / "DataSet/Participant_8.csv",
        format_table(f"{titles}\n{header}", *columns, ["upsatirs"] * ROWS),
    )


def hasc(root):
    stem = root / "BasicActivity/5_stUp/person0042/HASC0500123"
    write(
        stem.with_name(f"{stem.name}-acc.csv"),
        format_without_header(TIMES + 86, -ACC / G, separator=","),
    )
    write(
        stem.with_name(f"{stem.name}-gyro.csv"),
        format_without_header(TIMES + 86, GYRO, separator=","),
    )
    write(stem.with_suffix(".meta"), "TerminalType: Apple;iPhone\nTerminalPosition: waist\n")


def ninapro(root):
    stimulus = np.repeat([0, 3, 0], 100)[:, None]
    write_matlab(
        root / "s4/S4_E2_A1.mat",
        emg=np.tile(ACC, 6)[:, :16],
        restimulus=stimulus,
        stimulus=0 * stimulus,
    )


def pamap2(root):
    values = np.zeros((ROWS, 54))
    values[:, 0], values[:, 1], values[:, 2] = TIMES + 8.38, 12, np.nan
    values[:, 21:24], values[:, 27:30] = ACC, GYRO  # The authors' columns 22 to 24, and 28 to 30.
    write(
        root / "PAMAP2_Dataset/Protocol/subject105.dat",
        format_without_header(values) + format_without_header(np.zeros((2, 54))),
    )


def usc_had(root):
    write_matlab(
        root / "USC-HAD/Subject11/a4t2.mat",
        sensor_readings=np.hstack([ACC / G, np.degrees(GYRO)]),
        title="x",
    )


def hapt(root):
    for sensor, values in (("acc", ACC / G), ("gyro", GYRO)):
        write(
            root / f"RawData/{sensor}_exp03_user02.txt",
            format_without_header(np.vstack([values[:7], values, values[:3]])),
        )
    write(root / "RawData/labels.txt", "1 1 5 1 20\n3 2 2 8 307\n")


def realworld(root):
    for short, sensor, values in (("acc", "acc", ACC), ("gyr", "Gyroscope", GYRO)):
        text = format_table(
            "id,attr_time,attr_x,attr_y,attr_z",
            list(map(str, range(ROWS))),
            format_timestamps(10**6),
            values,
        )
        take = make_zip({f"{sensor}_climbingup_2_shin.csv": text, "readMe": "x"})
        write(
            root / f"proband7/data/{short}_climbingup_csv.zip",
            make_zip({f"{short}_climbingup_2_csv.zip": take}),
        )


def opportunity(root):
    values = np.zeros((ROWS, 250))
    values[:, 0], values[:, 243] = TIMES * 1000, 2
    values[:, 63:66], values[:, 66:69] = ACC / 9.8 * 1000, GYRO * 1000  # The authors' 64 to 69.
    write(root / "OpportunityUCIDataset/dataset/S2-ADL3.dat", format_without_header(values))


def wisdm(root):
    """The gyroscopes lack the second activity."""
    for device, sign in (("phone", 1), ("watch", -1)):
        for sensor, values in (("accel", sign * ACC), ("gyro", GYRO)):
            text = format_without_header(
                ["1607,C"] * ROWS, format_timestamps(1), values, separator=","
            )
            text += f"1607,S,{START_NS + 10**10},1,2,3\n" * (sensor == "accel")
            write(
                root / f"wisdm-dataset/raw/{device}/{sensor}/data_1607_{sensor}_{device}.txt",
                text.replace("\n", ";\n"),
            )


def sp_sw_har(root):
    header = "x_acc,y_acc,z_acc,x_gyro,y_gyro,z_gyro,timestamp,label"
    labels = np.repeat(["SEATED", "STANDING_UP", "SEATED"], ROWS // 3).tolist()
    for device in ("sp", "sw"):
        write(
            root / f"DATA/s04/s04_02_{device}.csv",
            format_table(header, ACC, GYRO, format_timestamps(10**6), labels),
        )
    write(
        root / "DATA/executions_info.csv",
        "execution_id,orientation,first_turn,second_turn\ns04_01,front,l,r\ns04_02,back_inv,r,r\n",
    )


def ilc2020(root):
    lines = ["#\tstartTime:1574674930000", "#\tSiteID:5cd5\tSiteName:杭州, 西溪\t"]
    for stamp, acc, gyro in zip(format_timestamps(10**6), ACC, GYRO, strict=True):
        for kind, values in (("ACCELEROMETER", acc), ("GYROSCOPE", gyro)):
            lines.append("\t".join([stamp, f"TYPE_{kind}", *map(str, values), "2"]))
            lines.append("\t".join([stamp, f"TYPE_{kind}_UNCALIBRATED", *"1230002"]))
    lines.insert(9, f'{stamp}\tTYPE_WIFI\t"a café\t0e:74:9c:a7:b2:e4\t-43\t5805\t{stamp}')
    path = root / "data/site1/F2/path_data_files/5ddba2bbc5b77e0006b17a10.txt"
    write(path, "\n".join(lines).encode())


def oxford_steps(root):
    """Three steps, and a patient's walk, which has no usable steps."""
    for name in ("Samsung_P2_Hard_Backpocket_2", "Samsung_Patient_Hard_InHand_1"):
        folder = root / "optimisation/data" / name
        rows = format_without_header(format_timestamps(1), ["3"] * ROWS, ACC, separator=",")
        write(folder / "accelerometer.csv", rows)
        write(folder / "stepcounter.csv", "1,1,1\n2,0,1\n3,1,1\n4,1,0\n5,0,1\n6,0,1\n7,1,1\n")


def selfback(root):
    """Only the second person is known to be under the licence."""
    times = [f"2016-05-17 13:44:{4 + time:06.3f}" for time in TIMES]
    for person in ("025", "026", "035"):
        write(root / f"wrist50/walk_slow/{person}.csv", format_table("time,x,y,z", times, ACC / G))


ALSO_TESTED_ON_REAL_FILES = {
    "WISDM": wisdm,
    "sp-sw-har": sp_sw_har,
    "ILC2020": ilc2020,
    "oxford-steps": oxford_steps,
    "SelfBACK": selfback,
}
LAYOUTS = {
    **ALSO_TESTED_ON_REAL_FILES,
    "HHAR": hhar,
    "Shoaib": shoaib,
    "HASC": hasc,
    "NinaPro": ninapro,
    "PAMAP2": pamap2,
    "USC-HAD": usc_had,
    "HAPT": hapt,
    "RealWorld": realworld,
    "Opportunity": opportunity,
}
