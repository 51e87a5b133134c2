import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import synthetic
from cstool import CstoolError
from cstool.recording import Annotation
from cstool.recordings import ReadOptions, load_dataset, read_annotations, write_annotations
from cstool.recordings.annotations.spans import join_annotated
from cstool.train import Run

KEEP = ReadOptions(keep_unlabelled=True)


def write_day(labels, user="ann"):
    """Write 20 s, with these rows in its label file."""
    path = Path("data", user, "day.csv")
    synthetic.write(path, synthetic.csv_text(*synthetic.motion("walk", 20)))
    synthetic.write(path.with_name("day.labels.csv"), labels)
    return path


def describe(dataset):
    return [(r.label, r.count, len(r.tracks["acc"].values)) for r in dataset.recordings]


@pytest.mark.parametrize("name", ["count", "Reps"])
def test_a_label_file_may_count(name, caplog):
    write_day(f"start_s;end_s;label;{name}\n0;2;squat;12\n4;5;rest\n6;8;curl;8,0\n9;10;curl;some")
    found = load_dataset("data")
    assert describe(found) == [
        ("squat", 12, 100),
        ("rest", None, 50),
        ("curl", 8, 100),
        ("curl", None, 50),
    ]
    assert "day.labels.csv, line 5: ignored a count" in caplog.text
    whole = found.recordings[0].whole
    assert whole.annotations[0] == Annotation(start_s=0, end_s=2, label="squat", count=12)
    assert len(whole.tracks["acc"].values) == 1000


def test_a_manifest_may_count():
    write_day("")
    rows = "path,user,label,count,end_s\nann/day.csv,ann,walk,24,\nann/day.csv,ann,step,0,1"
    manifest = synthetic.write(Path("data", "manifest.csv"), rows)
    assert describe(load_dataset(manifest)) == [("walk", 24, 1000), ("step", 0, 50)]


SECONDS = st.floats(0, 1e6)
NAMES = st.text("ab \"',;=+-@#é歩", min_size=1, max_size=8).filter(lambda n: n == n.strip())
SPANS = st.builds(
    Annotation,
    start_s=SECONDS | st.just(-math.inf),
    end_s=SECONDS | st.just(math.inf),
    label=NAMES | st.none(),
    count=st.integers(0, 10**6) | st.none(),
)


@given(st.lists(SPANS, max_size=5))
def test_annotations_are_read_as_they_were_written(annotations):
    write_annotations(annotations, "day.zip")
    assert read_annotations("day.zip") == tuple(annotations)


def test_a_written_label_is_no_formula_and_a_bad_one_loses_nothing():
    path = write_annotations([Annotation(start_s=1, end_s=2.5, label="=1+1", count=3)], "day.csv")
    with pytest.raises(CstoolError, match=r"day\.labels\.csv.*cannot be a name"):
        write_annotations([Annotation(label="two\nlines")], "day.csv")
    assert path.read_text("utf-8-sig") == "start_s,end_s,label,count\n1.0,2.5,'=1+1,3\n"
    assert read_annotations("other.csv") == ()


def test_the_rest_of_a_recording_is_dropped_unless_it_is_asked_for():
    write_day("start_s,end_s,label\n10,12,b\n2,6,a\n3,4,a")
    labelled = [("b", None, 100), ("a", None, 200), ("a", None, 50)]
    assert describe(load_dataset("data")) == labelled
    found = load_dataset("data", options=KEEP)
    assert describe(found) == [*labelled, (None, None, 100), (None, None, 200), (None, None, 400)]
    stamps = np.concatenate([one.tracks["acc"].timestamps_ns for one in found.recordings])
    assert (len(np.unique(stamps)), found.users) == (1000, ("ann",))
    assert describe(load_dataset(found, options=KEEP)) == describe(found)


def test_the_rest_of_a_recording_of_two_people_is_nobodys():
    write_day("")
    rows = "path,user,label,start_s,end_s\nann/day.csv,ann,a,0,1\nann/day.csv,bo,a,10,11"
    manifest = synthetic.write(Path("data", "manifest.csv"), rows)
    assert describe(load_dataset(manifest, options=KEEP)) == [("a", None, 50)] * 2


def test_annotations_in_memory_are_cut_and_joined_again_as_they_were_renamed():
    spans = (Annotation(end_s=2, label="a", count=2), Annotation(start_s=5, end_s=6, label="b"))
    whole = replace(synthetic.recording(*synthetic.motion("walk")), annotations=spans)
    found = load_dataset([whole], options=ReadOptions(rename=(("b", "c"),)))
    assert describe(found) == [("a", 2, 100), ("c", None, 50)]
    (joined,) = join_annotated(found.recordings, 10**8)
    assert joined.duration_s == whole.duration_s
    assert [(a.label, a.count, a.start_s) for a in joined.annotations] == [
        ("a", 2, 0),
        ("c", None, 5),
    ]


def test_training_offers_the_rest_and_then_learns_from_that_of_its_own_users(cli):
    for user in ("ann", "bo"):
        path = write_day("start_s,end_s,label\n0,8,a\n8.5,16,b", user)
        synthetic.write(path, synthetic.csv_text(*synthetic.motion("walk", 120, seed=len(user))))
    command = ("train", "data", "--out", "run", "--steps", 2, "--no-tune", "--method", "supervised")
    assert "3 minutes lie outside the labelled spans" in cli(*command).err
    assert Run.open("run").training.unlabelled_windows == 0
    printed = cli(*command, "--keep-unlabelled").err
    assert "lie outside" not in printed
    assert "Skipped" not in printed  # The half second between the spans is no mistake.
    assert Run.open("run").training.unlabelled_windows == (104 * 50 - 200) // 50 + 1
