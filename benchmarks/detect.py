"""Speed and memory of `seizurelab detect` on a simulated EDF of 19 channels at 256 Hz.

python benchmarks/detect.py [MODEL_FOLDER]
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

CHANNELS = "Fp1 Fp2 F3 F4 C3 C4 P3 P4 O1 O2 F7 F8 T7 T8 P7 P8 Fz Cz Pz"
RATE = 256
REPEATED_SECONDS = 360

# Linux hands a parent's peak on to its child's rusage, so there the child reads its own.
CHILD = """
import re, resource, sys
from pathlib import Path
from seizurelab.cli.main import main
code, status = main(sys.argv[1:]), Path("/proc/self/status")
if status.exists():
    print(1024 * int(re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1]))
else:
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
sys.exit(code)
"""


def simulate(random, shape, rate, seizure):
    """Background noise; where `seizure` is true, with a large 4 Hz rhythm."""
    from scipy.signal import lfilter

    noise = lfilter([1], [1, -0.9], random.normal(0, 20, shape))
    return noise + seizure * 400 * np.sin(2 * np.pi * 4 * np.arange(shape[-1]) / rate)


def write_edf(path, hours):
    """Six minutes with one seizure, repeated, so that writing needs little time and memory."""
    import edfio

    names, seconds = CHANNELS.split(), np.arange(REPEATED_SECONDS * RATE) / RATE
    shape = len(names), len(seconds)
    signals = simulate(np.random.default_rng(1), shape, RATE, abs(seconds - 180) < 30)
    edfio.Edf(
        [
            edfio.EdfSignal(signal, RATE, label=name, physical_dimension="uV")
            for signal, name in zip(signals, names, strict=True)
        ],
        data_record_duration=1,
    ).write(path)
    content, header = path.read_bytes(), 256 * (len(names) + 1)
    repeats = round(hours * 3600 / REPEATED_SECONDS)
    with path.open("wb") as file:
        file.write(content[:236] + b"%-8d" % (repeats * REPEATED_SECONDS) + content[244:header])
        for _ in range(repeats):
            file.write(content[header:])
    return repeats * REPEATED_SECONDS


def train_model(folder):
    """A spectral model with Bonn's rate, window and filters, on simulated records."""
    from seizurelab.datasets.corpora.bonn import RATE, SAMPLES
    from seizurelab.models.families import family
    from seizurelab.models.saved import Member, ModelInfo, SavedModel
    from seizurelab.preprocessing.filters import preprocess
    from seizurelab.preprocessing.records import Records
    from seizurelab.settings import Preprocessing

    y = np.arange(100) % 2
    x = simulate(np.random.default_rng(0), (len(y), 1, SAMPLES), RATE, y[:, None, None])
    steps = Preprocessing(notch_hz=50, lowpass_hz=40)
    estimator = family("spectral")().fit(Records.of(preprocess(x, RATE, steps), RATE), y)
    info = ModelInfo(
        dataset="simulated",
        task="binary",
        family="spectral",
        sampling_rate=RATE,
        channels=["EEG"],
        unit="uV",
        simulated=True,
        preprocessing=steps.model_dump(),
        record_samples=[SAMPLES] * 3,
        amplitudes=np.percentile(x.std(axis=2), [1, 50, 99]).tolist(),
        trained_on="all data",
        provenance={},
        classes=["non-seizure", "seizure"],
        positive="seizure",
    )
    SavedModel(info, [Member("spectral", estimator)]).save(folder)
    return folder


def run_detect(folder, model, *extra):
    """Wall seconds, start-up included, and peak megabytes of the whole command."""
    arguments = ["detect", folder / "eeg.edf", "--out", folder / "events.tsv", "--model", model]
    command = [sys.executable, "-c", CHILD, *map(str, [*arguments, *extra])]
    start = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return time.perf_counter() - start, int(done.stdout.split()[-1]) / 1e6


def measure(model_folder=None, hours=(1, 10)):
    rows, peaks = [], []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        model = model_folder or train_model(folder / "model")
        plot = "--plot", folder / "events.png"
        for length, runs in zip(hours, [[()], [(), plot]], strict=True):
            duration = write_edf(folder / "eeg.edf", length)
            for extra in runs:
                seconds, peak = run_detect(folder, model, *extra)
                peaks.append(peak)
                growth = f", {peak / peaks[0]:.2f} times that of {hours[0]:g} h" * (len(peaks) > 1)
                rows.append(
                    {
                        "work": f"detect{' --plot' * bool(extra)}, {length:g} h of 19 simulated "
                        "channels at 256 Hz",
                        "baseline": "real time",
                        "baseline_seconds": duration,
                        "seconds": seconds,
                        "ratio": duration / seconds,
                        "note": f"peak memory {peak:.0f} MB{growth}",
                    }
                )
    return rows


if __name__ == "__main__":
    from seizurelab.cli.output import print_rows

    print_rows(measure(*sys.argv[1:2]), "table")
