import json
import tracemalloc

import edfio
import numpy as np
import pytest

from seizurelab import Recording, SeizurelabError
from seizurelab.detection import detecting, scanning
from seizurelab.detection import plot as detection_plot
from seizurelab.detection.detecting import detect
from seizurelab.errors import SeizurelabWarning
from seizurelab.recordings import Event, Segment, open_recording
from seizurelab.recordings.events import read_events, write_events
from tests.inference.made import RATE, changed, eeg, seizure, write_edf

SEIZURES = [(20, 40), (90, 100)]


def spans(events):
    return np.array([(event.onset, event.onset + event.duration) for event in events])


def recorded(signals, rate=RATE, **options):
    return Recording(signals, rate, units="uV", **options)


@pytest.mark.parametrize(("rate", "hop"), [(RATE, None), (250, None), (173.61, 2), (RATE, 0.25)])
def test_events_have_their_times_at_any_rate_and_hop(one_channel, rate, hop):
    found = detect(one_channel.saved, recorded(eeg(120.7, SEIZURES, rate), rate), hop=hop)
    assert spans(found.events) == pytest.approx(np.array(SEIZURES), abs=1.1)
    assert found.traces[0].edges[[0, -1]] == pytest.approx([0, 120.7], abs=0.01)


def test_the_size_of_the_blocks_changes_nothing(one_channel, monkeypatch):
    recording = recorded(eeg(120, SEIZURES))
    whole = detect(one_channel.saved, recording)
    monkeypatch.setattr(scanning, "_VALUES_PER_BLOCK", 2000)
    assert (detect(one_channel.saved, recording).traces[0].values == whole.traces[0].values).all()


def test_options_replace_the_models_settings(one_channel):
    recording = recorded(eeg(120, SEIZURES))
    assert len(detect(one_channel.saved, recording, min_duration=15).events) == 1
    assert len(detect(one_channel.saved, recording, threshold=0).events) == 1
    assert not detect(one_channel.saved, recording, smooth=240).events


def test_times_are_true_after_a_gap_and_no_event_spans_one(one_channel):
    signal = eeg(61, [(20, 41)])
    segments = [Segment(0, 3840, 0.0), Segment(3840, 3968, 50.0), Segment(3968, 7808, 1000.0)]
    with pytest.warns(SeizurelabWarning, match="1 stretch"):
        found = detect(one_channel.saved, recorded(signal, segments=segments))
    assert spans(found.events) == pytest.approx(np.array([(20, 30), (1000, 1010)]), abs=1.1)
    assert (spans(found.events)[0, 1], found.events[1].onset, found.duration) == (30, 1000, 1030)


def test_lost_signal_is_left_out_and_named(one_channel):
    signal = eeg(120, SEIZURES, 256)
    signal[50 * 256 : 60 * 256], signal[70 * 256 : 80 * 256] = np.nan, 0
    with pytest.warns(SeizurelabWarning, match="ch1 is NaN.*could not be classified"):
        found = detect(one_channel.saved, recorded(signal, 256))
    assert spans(found.events) == pytest.approx(np.array(SEIZURES), abs=1.1)
    assert (found.traces[0].edges[-1], found.traces[1].edges[0]) == (50, 60)
    with pytest.raises(SeizurelabError, match=r"no usable signal.*flat"):
        detect(one_channel.saved, recorded(np.zeros(2000)))


def test_memory_does_not_grow_with_the_file(one_channel, tmp_path, monkeypatch):
    monkeypatch.setattr(scanning, "_VALUES_PER_BLOCK", 2**16)
    monkeypatch.setattr(detection_plot, "_VALUES_PER_READ", 2**16)
    monkeypatch.setattr(detecting, "_MOST_THREADS", 1)
    peaks = []
    for seconds in (300, 3000):
        path = write_edf(tmp_path / f"{seconds}.edf", dict.fromkeys(["C3", "C4"], eeg(seconds)))
        tracemalloc.start()
        with open_recording(path) as recording:
            detect(one_channel.saved, recording, hop=2)
            detection_plot._extremes(recording, [0, 1], seconds, 1000)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


def test_the_plot_keeps_every_peak_and_leaves_gaps_empty():
    signal = np.zeros(2000)
    signal[1500] = 9
    recording = recorded(signal, 100, segments=[Segment(0, 1000, 0.0), Segment(1000, 2000, 20.0)])
    assert detection_plot._extremes(recording, [0], 30, 3)[1].tolist() == [[0, None, 9]]


def test_detect_then_score(command, exported, tmp_path):
    channels = {name: eeg(120, SEIZURES, seed=n) for n, name in enumerate(["C3", "C4 $_$"])}
    path, out = write_edf(tmp_path / "a.edf", channels), tmp_path / "new" / "found.tsv"
    plot = tmp_path / "a.png"
    code, _, err = command("detect", path, "--model", exported, "--out", out, "--plot", plot)
    assert code == 0 and "2 event(s)" in err
    assert plot.read_bytes().startswith(b"\x89PNG")
    write_events(tmp_path / "true.tsv", [Event(a, b - a) for a, b in SEIZURES], 120)
    printed = command("score", tmp_path / "true.tsv", out, "--merge-gap", 0, "--format", "json")[1]
    events, samples = json.loads(printed)
    assert (events["true_positives"], events["f1"]) == (2, 1) and samples["f1"] > 0.9


def test_a_discontinuous_edf_gives_true_times(command, exported, tmp_path):
    signal = edfio.EdfSignal(eeg(50, [(30, 40)]), RATE, label="Cz", physical_dimension="uV")
    data = edfio.Edf([signal], annotations=[]).to_bytes().replace(b"EDF+C", b"EDF+D")
    for second in range(49, 19, -1):
        data = data.replace(b"+%d\x14\x14" % second, b"+%d\x14\x14" % (second + 40))
    path, out = tmp_path / "a.edf", tmp_path / "found.tsv"
    path.write_bytes(data)
    assert command("detect", path, "--model", exported, "--out", out)[0] == 0
    events, duration = read_events(out)
    assert spans(events) == pytest.approx(np.array([(70, 80)]), abs=1.1) and duration == 90


def test_a_quiet_recording_gets_a_background_row(command, exported, tmp_path):
    path, out = write_edf(tmp_path / "a.edf", {"Cz": eeg(30)}), tmp_path / "found.tsv"
    plot = tmp_path / "a.svg"
    assert command("detect", path, "--model", exported, "--out", out, "--plot", plot)[0] == 0
    assert read_events(out) == ([], 30) and "\tbckg\t" in out.read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--threshold", "50"], "--threshold"),
        (["--smooth", "nan"], "--smooth"),
        (["--min-duration", "-1"], "--min-duration"),
        (["--hop", "0"], "--hop"),
        (["--hop", "3"], "window of 2 s"),
        (["--plot", "a.pdf"], ".png"),
        (["--out", "a.edf"], "same file"),
        (["--out", "b.edf"], "named like a recording"),
        (["--out", "."], "folder"),
        (["--model", "unaimed"], "no seizure class"),
    ],
)
def test_mistakes_are_refused(
    command, exported, one_channel, tmp_path, monkeypatch, options, message
):
    monkeypatch.chdir(tmp_path)
    changed(one_channel.saved, positive=None).save(tmp_path / "unaimed")
    write_edf(tmp_path / "a.edf", {"Cz": seizure()})
    code, _, err = command("detect", "a.edf", "--model", exported, "--out", "e.tsv", *options)
    assert code == 1 and message in err and not (tmp_path / "e.tsv").exists()
