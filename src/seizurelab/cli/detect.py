"""`seizurelab detect`"""

import argparse
from pathlib import Path

from seizurelab.cli.output import print_rows
from seizurelab.cli.predict import add_model
from seizurelab.cli.reading import add_reading_arguments, reading_options
from seizurelab.console import say
from seizurelab.errors import SeizurelabError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a recording of any length")
    parser.add_argument(
        "--out", type=Path, required=True, metavar="EVENTS.tsv", help="the SzCORE file to write"
    )
    add_model(parser)
    parser.add_argument(
        "--plot", type=Path, metavar="PNG", help="draw probability and events over the trace"
    )
    group = parser.add_argument_group("detection (default: chosen when the model was trained)")
    for flag, metavar, text in (
        ("--threshold", "P", "the probability from which a window is a seizure"),
        ("--smooth", "SECONDS", "the width of the moving average; 0 for none"),
        ("--min-duration", "SECONDS", "drop shorter events"),
        ("--hop", "SECONDS", "the step between windows (default: half a window)"),
    ):
        group.add_argument(flag, type=float, metavar=metavar, help=text)
    add_reading_arguments(parser)


def _check_outputs(options: argparse.Namespace) -> None:
    """Before hours are scanned, and before an input is overwritten."""
    from seizurelab.recordings import is_recording

    if options.plot and options.plot.suffix not in (".png", ".svg"):
        raise SeizurelabError(f"--plot {options.plot} must end in .png or .svg.")
    outputs = [path.resolve() for path in (options.out, options.plot) if path]
    if len({options.file.resolve(), *outputs}) <= len(outputs):
        raise SeizurelabError("FILE, --out and --plot name the same file. Give each its own.")
    if is_recording(options.out) and options.out.suffix.lower() not in (".tsv", ".txt", ".csv"):
        raise SeizurelabError(f"--out {options.out} is named like a recording. End it in .tsv.")
    for path in outputs:
        if path.is_dir():
            raise SeizurelabError(f"{path} is a folder. Name the file to write.")


def run(options: argparse.Namespace) -> None:
    from seizurelab.detection.detecting import as_detector, detect
    from seizurelab.inference.inputs import Reader, naming
    from seizurelab.inference.loading import load_model
    from seizurelab.recordings.events import write_events

    _check_outputs(options)
    saved = as_detector(load_model(options.model))
    chosen = {key: getattr(options, key) for key in ("threshold", "smooth", "min_duration", "hop")}
    with Reader(saved.info, **reading_options(options)).open(options.file) as recording:
        with naming(str(options.file)):
            found = detect(saved, recording, **chosen)
        write_events(options.out, found.events, found.duration, recording.start)
        if options.plot:
            from seizurelab.detection.plot import plot_detections

            plot_detections(options.plot, recording, found, saved.info)
    rows = [
        {"onset": event.onset, "duration": event.duration, "confidence": event.confidence}
        for event in found.events
    ]
    print_rows(rows, "table")
    settings = found.settings
    say(
        f"{len(rows)} event(s) in {found.duration:,.0f} s, written to {options.out} (threshold "
        f"{settings.threshold:g}, smoothing {settings.smooth_seconds:.3g} s, minimum duration "
        f"{settings.min_duration_seconds:.3g} s)."
    )
