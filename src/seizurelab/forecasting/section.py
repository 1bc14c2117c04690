"""The forecasts' section of the report."""

from seizurelab.reports.page import Section, read_summary
from seizurelab.settings import Settings
from seizurelab.workspace import Workspace


def forecast_section(workspace: Workspace, settings: Settings) -> Section:
    """The section with every forecast of the run."""
    summaries = [read_summary(workspace.reports, task) for task in settings.run.forecasts]
    return Section("forecasts", "Forecasts", "seizurelab.forecasting", {"forecasts": summaries})
