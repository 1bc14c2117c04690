"""Stage `report`: the HTML page."""

from seizurelab.files import write_text
from seizurelab.reports.page import read_summary, render_page
from seizurelab.settings import Settings
from seizurelab.workspace import Workspace


def run(workspace: Workspace, settings: Settings) -> None:
    """Write reports/index.html, with a section for each special kind of task in the run."""
    summaries = [read_summary(workspace.reports, task) for task in settings.run.tasks]
    sections = []
    of_detection = [summary for summary in summaries if "detection" in summary]
    if of_detection:
        from seizurelab.detection.report.section import detection_section

        sections.append(detection_section(workspace, settings, of_detection))
    if settings.run.forecasts:
        from seizurelab.forecasting.section import forecast_section

        sections.append(forecast_section(workspace, settings))
    write_text(
        workspace.reports / "index.html", render_page(workspace.reports, summaries, sections)
    )
