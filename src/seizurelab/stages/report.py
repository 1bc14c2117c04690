"""Stage `report`: the HTML page."""

from seizurelab.files import write_text
from seizurelab.reports.page import render_page
from seizurelab.settings import Settings
from seizurelab.workspace import Workspace


def run(workspace: Workspace, settings: Settings) -> None:
    write_text(workspace.reports / "index.html", render_page(workspace.reports, settings.run))
