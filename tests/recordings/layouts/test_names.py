import shutil
from pathlib import Path

import pytest

from cstool import CstoolError
from cstool.recordings import ReadOptions, load_dataset, read_recording
from cstool.recordings.layouts.loading import is_dataset, load_wearer
from cstool.recordings.options import parse_renames
from cstool.recordings.validation import find_dataset_problems, find_gaps
from synthetic import write


def make(names):
    for number, name in enumerate(names.split(",")):
        write(Path("data", name), f"time,acc_x\n0,{number}\n1,1\n")
    return "data"


def fields(dataset):
    return sorted(f"{one.user} {one.label}" for one in dataset.recordings)


@pytest.mark.parametrize(
    "names",
    [
        "nod/1.csv,nod/2.csv,wave/1.csv",
        "nod/take 1/acc.csv,nod/take 2/acc.csv,wave/take 1/acc.csv",
        "nod/2024-05-01_10-00/acc.csv,nod/2024-05-02_09-00/acc.csv,wave/wave_a/acc.csv",
        "nod/fast/acc.csv,nod/slow/acc.csv,wave/high/acc.csv",
        "nod.1.csv,nod.x7.csv,wave.1.csv",
        "training/nod.1.csv,training/wave.2.csv,testing/nod.3.csv",
    ],
)
def test_one_persons_folder_or_zip_gives_its_labels(names):
    make(names)
    archives = shutil.make_archive("a", "zip", "data"), shutil.make_archive("b", "zip", ".", "data")
    for path in ("data", *archives):
        dataset = load_dataset(path)
        assert is_dataset(Path(path))
        assert dataset.users in (("data",), ("wearer",))
        assert sorted(one.label for one in dataset.recordings) == ["nod", "nod", "wave"]


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("ann/nod/acc.csv,ann/wave/acc.csv,bo/nod/acc.csv", ["ann nod", "ann wave", "bo nod"]),
        ("s1/1/acc.csv,s1/2/acc.csv,s2/1/acc.csv", ["s1 1", "s1 2", "s2 1"]),
    ],
)
def test_users_and_labels_are_not_taken_for_labels_and_takes(names, expected):
    assert fields(load_dataset(make(names))) == expected


@pytest.mark.parametrize(
    ("names", "pattern", "expected"),
    [
        ("nod/1/acc.csv,wave/1/acc.csv", "{label}/{take}/*", ["wearer nod", "wearer wave"]),
        ("ann/1/acc.csv,bo/1/acc.csv", "{user}/{label}/*", ["ann 1", "bo 1"]),
        ("p1/nod.csv,p2/wave.csv", "{user}/{label}.csv", ["p1 nod", "p2 wave"]),
        ("ann_nod_1.csv,bo_nod_1.csv", "{user}_{label}_{take}.csv", ["ann nod", "bo nod"]),
    ],
)
def test_an_unclear_layout_is_refused_with_the_pattern_that_reads_it(names, pattern, expected):
    with pytest.raises(CstoolError) as refusal:
        load_dataset(make(names))
    assert f"--pattern '{pattern}'" in refusal.value.remedy
    for path in ("data", shutil.make_archive("a", "zip", ".", "data")):
        assert fields(load_dataset(path, options=ReadOptions(pattern=pattern))) == expected


def test_a_pattern_reports_what_it_skips_or_could_read_otherwise(cli):
    make("ann_sit_down_1.csv,ann_nod_1.csv,other.csv")
    result = cli("inspect", "data", "--pattern", "{user}_{label}_{take}.csv")
    assert "sit_down" in result.out
    assert "other.csv" in result.err
    assert "several ways" in result.err
    assert "--pattern" in cli("inspect", "data", "--pattern", "{who}.csv").err


def test_names_that_may_mislead_are_problems():
    dataset = load_dataset(make("ann/take1/a.csv,ann/take1/b.csv,ann./take2/a.csv"))
    problems = " ".join(find_dataset_problems(dataset))
    assert "'ann' and 'ann.' differ only in punctuation" in problems
    assert "look like takes" in problems


def test_blank_lines_separate_takes_unless_they_are_only_spacing():
    take, options = "".join(f"{n}\n" for n in range(10)), ReadOptions(rate_hz=100)
    path = write(Path("data/ann/jab/a.csv"), "acc_x\n" + f"{take}\n" * 3)
    assert len(find_gaps(read_recording(path, options=options).tracks["acc"])) == 2
    takes = load_dataset("data", options=options).recordings
    assert [one.tracks["acc"].values.ravel().tolist() for one in takes] == [list(range(10))] * 3
    write(path, "acc_x\n" + take.replace("\n", "\n\n"))
    assert read_recording(path, options=options).duration_s == pytest.approx(0.09)


@pytest.mark.parametrize(("cell", "labels"), [("", ["sit", "run"]), ("unlabelled", [None])])
def test_an_empty_label_in_a_manifest_keeps_the_files_own(cell, labels):
    write(Path("a.csv"), "time,acc_x,label\n0,1,sit\n1,2,run\n")
    dataset = load_dataset(write(Path("manifest.csv"), f"path,user,label\na.csv,ann,{cell}\n"))
    assert [(one.user, one.label) for one in dataset.recordings] == [("ann", x) for x in labels]


@pytest.mark.parametrize("load", [load_dataset, load_wearer])
@pytest.mark.parametrize(
    ("names", "user"), [("me/day.csv", "me"), ("me/nod/day.csv", "me"), ("day.csv", None)]
)
def test_every_command_reads_the_ranges_beside_a_recording(load, names, user):
    write(Path("data", names), "time,acc_x\n" + "".join(f"{t},{t}\n" for t in range(9)))
    write(Path("data", names).with_suffix(".labels.csv"), "start,end,label\n0,3,nod\n4,8,wave\n")
    dataset = load("data")
    assert dataset.labels == ("nod", "wave")
    assert user in (None, *dataset.users)


GESTURES = "alpha/1.csv,beta/1.csv,gamma/1.csv,background/_idle.1.csv,background/_unknown.1.csv"


@pytest.mark.parametrize("load", [load_dataset, load_wearer])
def test_file_names_in_one_label_folder_do_not_make_the_others_people(load):
    dataset = load(make(GESTURES))
    assert (dataset.labels, len(dataset.recordings)) == (
        ("alpha", "background", "beta", "gamma"),
        5,
    )


@pytest.mark.parametrize(
    "names",
    [
        "alpha/1.csv,alpha/2.csv,background/_idle.1.csv,background/_unknown.1.csv",
        "ann/nod/1.csv,bob/nod/1.csv,wave1.csv,wave2.csv",
    ],
)
def test_a_reading_that_drops_much_of_the_data_is_refused(names):
    with pytest.raises(CstoolError, match="no user and label to 2 of its 4 recordings"):
        load_dataset(make(names))


def test_labels_are_merged_swapped_and_dropped():
    make("ann/Nod/1.csv,bob/nod/1.csv,bob/left/1.csv,bob/right/1.csv,bob/oops/1.csv")
    rename = parse_renames(["Nod=nod,left=right", "right=left", "oops="])
    dataset = load_dataset("data", options=ReadOptions(rename=rename))
    found = {Path(one.source).parent.name: one.label for one in dataset.recordings}
    assert found == {"Nod": "nod", "nod": "nod", "left": "right", "right": "left", "oops": None}
    assert dataset.empty_labels == ()
    with pytest.raises(CstoolError, match="label to rename"):
        load_dataset("data", options=ReadOptions(rename=(("node", "nod"),)))


def test_a_renamed_label_may_hold_commas():
    assert parse_renames(["sit, phone=sit, any"]) == (("sit, phone", "sit, any"),)
    with pytest.raises(CstoolError, match="_idle=background"):
        parse_renames(["idle"])
