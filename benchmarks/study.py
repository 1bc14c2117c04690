"""A study against a plain script with the same model, data, folds and number of trials."""

from pathlib import Path

from benchmarks.workspaces import measured, row, stage, workspace
from seizurelab.search.study import Study
from seizurelab.stages.scaffold import write_params

TASK = "five-class"
# Family, trials and folds: the default budget, and a longer search where pruning has more to cut.
CASES = [("lstm", 8, 3), ("hmm", 24, 5)]


def measure() -> list[dict]:
    rows = []
    with workspace() as (root, source):
        for family, trials, folds in CASES:
            budget = {"profiles.default.trials": trials, "profiles.default.folds": folds}
            write_params(root / "params.yaml", root / "params.yaml", budget)
            plain, _ = measured(root, str(Path(__file__).with_name("plain_study.py")), TASK, family)
            ours, _ = stage(root, "search", TASK, family)
            score = Study.load(root / "results" / TASK / family).final.cv_score
            plain_score = float((root / "plain_score.txt").read_text())
            work = f"`{family}` study, {source} {TASK}, {trials} trials, {folds} folds"
            note = f"Validation score {score:.3f} against {plain_score:.3f}."
            rows.append(row(work, ours, "a plain script", plain, note))
    return rows
