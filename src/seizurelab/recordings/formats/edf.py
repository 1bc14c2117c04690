"""EDF, EDF+ and BDF, a few records at a time. The patient's header fields are never decoded."""

import math
import re
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import IO

import numpy as np

from seizurelab.errors import SeizurelabError, warn
from seizurelab.recordings.events import Event
from seizurelab.recordings.limits import check_channel_count, check_promise
from seizurelab.recordings.raw import BLOCK_BYTES, RawChannel, RawRecording, read_values

_FIELD_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_ANNOTATION_LABELS = ("edf annotations", "bdf annotations")
_TIMED_TEXTS = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\x00]*)")


@dataclass
class _Signal:
    label: str
    unit: str
    gain: float
    offset: float
    per_record: int
    place: slice  # its bytes within a record


def _text(field: bytes) -> str:
    try:
        return field.decode("utf-8").strip(" \0")
    except UnicodeDecodeError:
        return field.decode("latin-1").strip(" \0")


def _number(field: bytes) -> float:
    try:
        return float(_text(field).replace(",", "."))
    except ValueError:
        return math.nan


def _damaged(what: str) -> SeizurelabError:
    # The field is not quoted: in a shifted header it could hold the patient's name.
    return SeizurelabError(f"It is not a valid EDF or BDF file: {what}. Export it again.")


def _whole(field: bytes, what: str, lowest: int) -> int:
    value = _number(field)
    if not (value.is_integer() and value >= lowest):
        raise _damaged(f"its header has no valid {what}")
    return int(value)


def _start(header: bytes) -> datetime | None:
    if header[88:100] == b"Startdate X ":
        return None
    try:
        day, month, year, hour, minute, second = map(int, re.findall(rb"\d\d", header[168:184]))
        return datetime(year + (1900 if year >= 85 else 2000), month, day, hour, minute, second)
    except ValueError:
        return None


def _signals(block: bytes, count: int, width: int) -> list[_Signal]:
    columns, at = [], 0
    for size in _FIELD_WIDTHS:
        columns.append([block[at + i * size : at + (i + 1) * size] for i in range(count)])
        at += size * count
    signals, at = [], 0
    for label, _, unit, *ranges, _, samples, _ in zip(*columns, strict=True):
        low, high, digital_low, digital_high = map(_number, ranges)
        gain = (high - low) / (digital_high - digital_low) if digital_high != digital_low else 0.0
        per_record = _whole(samples, "number of samples per record", 0)
        place = slice(at, at + per_record * width)
        signals.append(
            _Signal(_text(label), _text(unit), gain, low - gain * digital_low, per_record, place)
        )
        at = place.stop
    return signals


def _whole_records(path: Path, stated: int, room: int, record_bytes: int) -> int:
    held, rest = divmod(room, record_bytes)
    if held == 0:
        check_promise(record_bytes * max(stated, 1), room)
    if stated <= 0:
        warn(f"{path} was not closed properly (record count {stated}). Read {held} whole records.")
    elif held < stated:
        warn(f"{path} is cut short. Read its {held} whole records of the {stated} promised.")
    else:
        if held > stated and not rest:
            warn(f"{path} holds {held} records, but its header counts {stated}. Read {stated}.")
        return stated
    return held


@dataclass
class _Records:
    file: IO[bytes]
    offset: int
    size: int
    count: int
    width: int
    seconds: float

    def block(self, first: int, stop: int) -> np.ndarray:
        place, size = self.offset + first * self.size, (stop - first) * self.size
        return read_values(self.file, place, size, np.dtype("u1")).reshape(-1, self.size)

    def digital(self, data: np.ndarray) -> np.ndarray:
        if self.width == 2:
            return data.view("<i2").ravel()
        padded = np.zeros((data.size // 3, 4), "u1")
        padded[:, 1:] = data.reshape(-1, 3)
        return padded.view("<i4").ravel() >> 8

    def read(self, signals: list[_Signal], start: int, stop: int) -> np.ndarray:
        per_record = signals[0].per_record
        result = np.empty((len(signals), stop - start))
        last, step = -(-stop // per_record), max(1, BLOCK_BYTES // self.size)
        for first in range(start // per_record, last, step):
            block = self.block(first, min(first + step, last))
            begin = first * per_record
            low, high = max(start, begin), min(stop, begin + len(block) * per_record)
            for row, signal in zip(result[:, low - start : high - start], signals, strict=True):
                digital = self.digital(block[:, signal.place])[low - begin : high - begin]
                np.multiply(digital, signal.gain, out=row)
                row += signal.offset
        return result


def _read_annotations(
    records: _Records, tracks: list[_Signal], raw: RawRecording, has_gaps: bool, tolerance: float
) -> None:
    """Collect the annotations, and each record's time stamp where there may be gaps."""
    origin, shift = None, 0.0
    for record in range(records.count):
        stamp = None
        for track in tracks:
            records.file.seek(records.offset + record * records.size + track.place.start)
            data = records.file.read(track.place.stop - track.place.start)
            for onset, duration, texts in _TIMED_TEXTS.findall(data):
                stamp = float(onset) if stamp is None else stamp
                origin = stamp if origin is None else origin
                raw.annotations += [
                    Event(float(onset) - origin, float(duration or 0), _text(text))
                    for text in texts.split(b"\x14")
                    if text
                ]
        if not has_gaps:
            continue
        if stamp is None or origin is None:
            raise _damaged(f"it has gaps (EDF+D), but record {record + 1} has no time")
        late = stamp - origin - record * records.seconds - shift
        if late < -max(tolerance, records.seconds / 2):
            raise _damaged(f"record {record + 1} starts before the one before it ends")
        if late > tolerance:
            shift += late
            raw.resumptions.append((record * records.seconds, stamp - origin))
    if raw.start and origin and abs(origin) < 1e9:
        raw.start += timedelta(seconds=origin)


def _channel(signal: _Signal, records: _Records) -> RawChannel:
    rate = round(signal.per_record / records.seconds, 9)
    channel = RawChannel(signal.label, signal.per_record * records.count, signal.unit, rate)
    if signal.gain == 0 or not math.isfinite(signal.gain + signal.offset):
        channel.unusable = "its header gives no range to calibrate it"
    return channel


def open_edf(path: Path, stack: ExitStack) -> RawRecording:
    file, size = stack.enter_context(path.open("rb")), path.stat().st_size
    header = file.read(256)
    if len(header) < 256 or header[:1] not in (b"0", b"\xff"):
        raise _damaged("it does not start with such a header")
    width = 3 if header[0] == 0xFF else 2
    count = _whole(header[252:256], "number of signals", 0)
    check_channel_count(count)
    offset = 256 * (count + 1)
    check_promise(offset, size)
    every = [
        signal for signal in _signals(file.read(256 * count), count, width) if signal.per_record
    ]
    tracks = [signal for signal in every if signal.label.lower() in _ANNOTATION_LABELS]
    signals = [signal for signal in every if signal.label.lower() not in _ANNOTATION_LABELS]
    if not signals:
        holds = "annotations and no signal" if tracks else "no signal"
        raise SeizurelabError(f"It holds {holds}. Give the file with the EEG itself.")
    seconds, record_bytes = _number(header[244:252]), every[-1].place.stop
    if not 0 < seconds < math.inf:
        raise _damaged("its header has no valid record duration")
    stated = _whole(header[236:244], "number of records", -1)
    held = _whole_records(path, stated, size - offset, record_bytes)
    records = _Records(file, offset, record_bytes, held, width, seconds)

    def read(rows: Sequence[int], start: int, stop: int) -> np.ndarray:
        return records.read([signals[row] for row in rows], start, stop)

    raw = RawRecording([_channel(signal, records) for signal in signals], read)
    raw.start, raw.named = _start(header), any(signal.label for signal in signals)
    has_gaps = header[192:197] in (b"EDF+D", b"BDF+D")
    if tracks or has_gaps:
        one_sample = seconds / max(signal.per_record for signal in signals)
        _read_annotations(records, tracks, raw, has_gaps, one_sample / 2)
    return raw
