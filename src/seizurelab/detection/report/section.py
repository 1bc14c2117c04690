"""Puts the detection section together, for the stage that writes the page."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from markupsafe import Markup

from seizurelab.detection.report import figures, results, timelines
from seizurelab.detection.report.results import Judged, Mistake, SubjectRow
from seizurelab.detection.report.timelines import Timeline
from seizurelab.detection.scoring import Tolerances
from seizurelab.detection.training.stretches import SplitCohort
from seizurelab.detection.training.summary import read_tested
from seizurelab.reports.page import Section, embed_figure
from seizurelab.reports.tables import headline
from seizurelab.reports.wording import heading
from seizurelab.settings import Settings
from seizurelab.workspace import Workspace

# Of missed seizures, and of false alarms.
_MOST_PAGES = 6


class Gallery(NamedTuple):
    """Some mistakes of one kind with their pictures, and how many there are in all."""

    shown: list[tuple[Mistake, Markup]]
    total: int


@dataclass(frozen=True)
class TaskReport:
    """What the template shows of one task."""

    summary: dict[str, Any]
    # None without a seizure to find.
    curve: Markup | None
    subjects: list[SubjectRow]
    n_stretches: int
    timelines: dict[str, list[Timeline]]
    missed: Gallery
    false_alarms: Gallery


def detection_section(
    workspace: Workspace, settings: Settings, summaries: list[dict[str, Any]]
) -> Section:
    """The section for the detection tasks with these summaries."""
    data = SplitCohort.open(workspace, settings)
    reports = [_task_report(workspace, data, summary) for summary in summaries]
    content = {
        "detectors": reports,
        "tolerances": Tolerances(),
        "TIMELINE_HEIGHT": timelines.HEIGHT,
        "MOST_TIMELINES": timelines.MOST_TIMELINES,
        "clock": _clock,
    }
    return Section(
        id="detection",
        title="Detection",
        package=__package__,
        content=content,
        tasks=[summary["task"] for summary in summaries],
        record_noun="window",
        command="detect FILE --out events.tsv",
    )


def _task_report(workspace: Workspace, data: SplitCohort, summary: dict[str, Any]) -> TaskReport:
    judged = [Judged.of(each) for each in read_tested(workspace, data, summary)]

    def gallery(mistakes: list[Mistake], is_missed: bool) -> Gallery:
        shown = []
        for mistake in results.across_subjects(mistakes, _MOST_PAGES):
            figure = figures.page_of_eeg(data.cohort, mistake, is_missed)
            alt = f"EEG and probability in {mistake.judged.stretch.name}"
            shown.append((mistake, embed_figure(figure, alt, ".png")))
        return Gallery(shown, len(mistakes))

    return TaskReport(
        summary=summary,
        curve=_curve(summary, judged),
        subjects=results.subject_rows(judged),
        n_stretches=len(judged),
        timelines=timelines.timelines_by_subject(judged),
        missed=gallery(results.missed_seizures(judged), is_missed=True),
        false_alarms=gallery(results.false_alarms(judged), is_missed=False),
    )


def _curve(summary: dict[str, Any], judged: list[Judged]) -> Markup | None:
    scores, header = summary["scores"][headline(summary)], summary["header"]
    chosen = scores["false_alarms_per_day"], scores["event_sensitivity"]
    if None in chosen:
        return None
    title = heading(f"{summary['task']}: {headline(summary)}", header["simulated"], header["split"])
    figure = figures.sensitivity_curve(title, results.operating_points(judged), chosen)
    return embed_figure(figure, "Event sensitivity against false alarms a day", ".svg")


def _clock(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    hour, minute = divmod(minutes, 60)
    return f"{hour}:{minute:02}:{second:02}" if hour else f"{minute}:{second:02}"
