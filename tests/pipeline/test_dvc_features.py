import json
import re

from seizurelab.files import read_csv
from tests.faults.support import TASK, commit, runs, stages_run, study
from tests.support import run


def test_metrics_and_plots_show_the_leaderboard(workspace):
    rows = read_csv(workspace / "reports" / "leaderboard.csv")
    champion = next(row for row in rows if row["champion"] == "true")
    table = run(workspace, "dvc", "metrics", "show").stdout
    numbers = [round(float(number), 3) for number in re.findall(r"\d\.\d+", table)]
    assert TASK in table and round(float(champion["accuracy"]), 3) in numbers

    plots = json.loads(run(workspace, "dvc", "plots", "show", "--json").stdout)
    assert "errors" not in plots
    drawn = {name: views[0]["content"]["data"]["values"] for name, views in plots["data"].items()}
    assert len(drawn["reports/plots/accuracy.csv"]) == len(rows)
    assert drawn["reports/plots/search.csv"]


def test_an_experiment_on_the_hmm_reruns_its_search_and_what_follows(workspace, unbroken):
    commit(workspace)
    done = run(
        workspace, "dvc", "exp", "run", "-n", "fewer", "-S", "models.hmm.fixed.max_samples=2000"
    )
    following = {"ensemble", "compare", "report", "publish"}
    assert stages_run(done.stdout) == {"check", f"search@{TASK}-hmm", *following}
    assert study(workspace, "hmm") != study(unbroken, "hmm")
    names = [name for name, _ in runs(workspace)]
    assert (names.count("hmm"), names.count("logreg")) == (2, 1)
    assert "fewer" in run(workspace, "dvc", "exp", "list").stdout
