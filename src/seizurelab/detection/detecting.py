"""Finding seizures in a recording of any length, in bounded memory."""

import math
import os
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from seizurelab.console import progress
from seizurelab.detection.scanning import Block, Scan, Windows, classify, samples_in
from seizurelab.detection.thresholds import Detection, Trace, to_traces
from seizurelab.errors import SeizurelabError, warn
from seizurelab.inference.adapting import SIMULATED
from seizurelab.inference.predicting import Predictor
from seizurelab.models.saved import SavedModel
from seizurelab.recordings import Event, RecordingSource

# Each thread holds a block of windows, so this also bounds the memory.
_MOST_THREADS = 8


@dataclass(frozen=True)
class Detections:
    events: list[Event]
    # The smoothed probability of a seizure, broken at gaps and at unusable signal.
    traces: list[Trace]
    settings: Detection
    # Seconds from the start to the end of the recording, gaps included.
    duration: float


def as_detector(model: Any) -> SavedModel:
    """The saved model behind a loaded one, if it can detect seizures."""
    name = f"{model.info.dataset}-{model.info.task}"
    if not isinstance(model, Predictor):
        raise SeizurelabError(
            f"{name} forecasts the waveform and cannot detect. Give --model a classifier."
        )
    if model.info.positive is None:
        raise SeizurelabError(
            f"{name} has no seizure class among {', '.join(model.info.classes)}. Name one as "
            f"tasks.{model.info.task}.positive in params.yaml, or give another --model."
        )
    return model.saved


def detect(
    saved: SavedModel,
    recording: RecordingSource,
    *,
    threshold: float | None = None,
    smooth: float | None = None,
    min_duration: float | None = None,
    hop: float | None = None,
) -> Detections:
    """Times are in seconds. The defaults are the model's own, and a hop of half a window."""
    settings = _settings(saved, threshold, smooth, min_duration)
    scan, rate = Scan(saved, recording), recording.sampling_rate
    if hop is not None and not 0 < hop * rate <= scan.window + 1:
        raise SeizurelabError(
            f"--hop must be above 0 and at most the model's window of {scan.window / rate:.4g} s, "
            f"not {hop:g}."
        )
    step = int(np.clip(scan.window // 2 if hop is None else round(hop * rate), 1, scan.window))
    plan = []
    for segment in scan.segments:
        length = min(scan.window, samples_in(segment))
        last = samples_in(segment) - length
        plan.append((segment, np.append(np.arange(0, last, step), last), length))
    blocks = (block for stretch in plan for block in scan.blocks(*stretch))
    counts = [len(starts) for _, starts, _ in plan]
    values = progress(_probabilities(scan, blocks), "Windows", sum(counts))
    by_segment = np.split(np.fromiter(values, dtype=float), np.cumsum(counts)[:-1])

    traces = []
    for (segment, starts, length), scores in zip(plan, by_segment, strict=True):
        sound = np.isfinite(scores)
        times = segment.start_seconds + starts[sound] / rate
        for trace in to_traces(times, length / rate, scores[sound]):
            traces.append(trace.smoothed(settings.smooth_seconds))
    notes = "; ".join(scan.notes())
    if not traces:
        raise SeizurelabError(f"It has no usable signal: {notes}. Choose other --channels.")
    if saved.info.simulated:
        warn(f"Simulated: {SIMULATED}.")
    if notes:
        warn(f"In this recording: {notes}.")
    events = [event for trace in traces for event in _events(trace, settings)]
    end = recording.segments[-1]
    return Detections(events, traces, settings, end.start_seconds + samples_in(end) / rate)


def _settings(
    saved: SavedModel, threshold: float | None, smooth: float | None, min_duration: float | None
) -> Detection:
    if threshold is not None and not 0 <= threshold <= 1:
        raise SeizurelabError(f"--threshold is a probability from 0 to 1, not {threshold:g}.")
    for flag, seconds in (("--smooth", smooth), ("--min-duration", min_duration)):
        if seconds is not None and not 0 <= seconds < math.inf:
            raise SeizurelabError(f"{flag} is in seconds, 0 or more, not {seconds:g}.")
    given = {"threshold": threshold, "smooth_seconds": smooth, "min_duration_seconds": min_duration}
    chosen = {name: value for name, value in given.items() if value is not None}
    return replace(Detection(**saved.info.detection), **chosen)


def _probabilities(scan: Scan, blocks: Iterator[Block]) -> Iterator[float]:
    """Each window's probability of a seizure, in order. This thread reads; the others compute."""
    info = scan.saved.info
    positive = info.classes.index(str(info.positive))
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    threads = min(cores or 1, _MOST_THREADS)
    pending: deque[Future[tuple[Windows, np.ndarray]]] = deque()

    def work(block: Block) -> tuple[Windows, np.ndarray]:
        windows = scan.cut(block)
        return windows, classify(scan.saved, [windows])[0]

    def oldest() -> list[float]:
        windows, probabilities = pending.popleft().result()
        scan.tally(windows)
        return list(probabilities[:, positive])

    with ThreadPoolExecutor(threads) as pool:
        for block in blocks:
            pending.append(pool.submit(work, block))
            if len(pending) > threads:
                yield from oldest()
        while pending:
            yield from oldest()


def _events(trace: Trace, settings: Detection) -> Iterator[Event]:
    firsts, lasts = trace.events(settings.threshold, settings.min_duration_seconds)
    for first, last in zip(firsts, lasts, strict=True):
        onset, end = float(trace.edges[first]), float(trace.edges[last])
        yield Event(onset, end - onset, "sz", float(trace.values[first:last].mean()))
