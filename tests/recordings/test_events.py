from datetime import datetime

import pytest

from seizurelab.errors import SeizurelabError, SeizurelabWarning
from seizurelab.recordings.events import Event, read_chbmit_summary, read_events, write_events
from seizurelab.recordings.text_encoding import read_table

HEADER = "onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration\n"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "events.tsv"


def test_szcore_form_and_round_trip(path):
    write_events(path, [Event(1.5, 20, confidence=0.9)], 60, datetime(2020, 1, 2, 3, 4, 5))
    assert path.read_text() == HEADER + "1.50\t20.00\tsz\t0.90\tn/a\t2020-01-02 03:04:05\t60.00\n"
    assert read_events(path) == ([Event(1.5, 20, "sz", 0.9)], 60)
    write_events(path, [], 60)
    assert path.read_text() == HEADER + "0.00\t60.00\tbckg\tn/a\tn/a\tn/a\t60.00\n"
    assert read_events(path) == ([], 60)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "onset\tduration\n1.5\t20\n",
        "Relevé\r\n\r\n Onset ;DURATION;Trial_Type\r\n;;\r\n1,5;20;sz\r\n",
        "onset (s)  duration (s)\n1.5  20\n",
    ],
)
def test_events_saved_another_way(path, text, encoding):
    path.write_bytes(text.encode(encoding))
    assert read_events(path) == ([Event(1.5, 20)], None)


@pytest.mark.parametrize("row", ["x\t1", "1\t-2", "1\tn/a", "inf\t1", "1,234\t5", "1\t2\t3"])
def test_bad_events_are_placed(path, row):
    path.write_text(f"onset\tduration\n{row}\n")
    with pytest.raises(SeizurelabError, match=r"row 1|line 2"):
        read_events(path)


def test_unknown_kinds_are_not_passed_over_in_silence(path):
    path.write_text("onset\tduration\ttrial_type\n1\t2\tcrise\n")
    with pytest.warns(SeizurelabWarning, match="no event is a seizure"):
        assert read_events(path).events == [Event(1, 2, "crise")]


def test_which_kinds_are_seizures():
    yes = ["sz", "SZ_foc_a", "Seizure", "focal seizure", "ictal"]
    no = ["bckg", "interictal", "pre-ictal", "non-seizure", "seizure-free", "artifact"]
    assert [kind for kind in yes + no if Event(0, 1, kind).is_seizure] == yes


def test_table_keeps_cells_and_names_missing_columns(path):
    path.write_bytes('sep=;\nPath;Label;Subject\n"é; b.edf";ictal\n'.encode("cp1252"))
    assert read_table(path, ["path"]) == [{"path": "é; b.edf", "label": "ictal", "subject": ""}]
    with pytest.raises(SeizurelabError, match="path, rate"):
        read_table(path, ["path", "rate"])


def test_chbmit_summary(path):
    text = (
        "File Name: a.edf\nNumber of Seizures in File: 0\n\n"
        "File Name: b.edf\nNumber of Seizures in File: 1\n"
        "Seizure 1 Start Time:  10 seconds\nSeizure 1 End Time: 25 seconds\n"
    )
    path.write_text(text)
    assert read_chbmit_summary(path) == {"a.edf": [], "b.edf": [Event(10, 15)]}
    path.write_text(text.replace("File: 1", "File: 2"))
    with pytest.raises(SeizurelabError, match=r"b\.edf should have 2"):
        read_chbmit_summary(path)


def test_real_event_files(real_data):
    seizures = read_chbmit_summary(real_data / "formats" / "chb05-summary.txt")
    assert sum(map(len, seizures.values())) == 5
    events, length = read_events(real_data / "formats" / "sample.tsv")
    assert (len(events), length) == (3, 3600)
