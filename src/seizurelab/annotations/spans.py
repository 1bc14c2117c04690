"""Stretches of time, as (start, stop) in seconds from a recording's start."""

from collections.abc import Iterable

Span = tuple[float, float]


def merge(spans: Iterable[Span]) -> list[Span]:
    """The same time in order, with spans that overlap or touch joined."""
    merged: list[Span] = []
    for start, stop in sorted(spans):
        if merged and start <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(stop, merged[-1][1]))
        else:
            merged.append((start, stop))
    return merged


def subtract(spans: Iterable[Span], holes: Iterable[Span]) -> list[Span]:
    """What is left of `spans` outside `holes`."""
    holes = merge(holes)
    left = []
    for start, stop in merge(spans):
        for hole_start, hole_stop in holes:
            if hole_stop <= start or hole_start >= stop:
                continue
            if hole_start > start:
                left.append((start, hole_start))
            start = hole_stop
        if start < stop:
            left.append((start, stop))
    return left


def overlap(span: Span, others: Iterable[Span]) -> float:
    """The seconds that `span` shares with `others`, which must not overlap each other."""
    return sum(max(0.0, min(span[1], stop) - max(span[0], start)) for start, stop in others)


def total_seconds(spans: Iterable[Span]) -> float:
    """The summed length of the spans."""
    return sum(stop - start for start, stop in spans)
