"""From a data set's labels to a task's classes."""

import numpy as np

from seizurelab.errors import SeizurelabError, suggest
from seizurelab.settings import Task


def class_codes(name: str, task: Task, labels: np.ndarray) -> np.ndarray:
    """Each record's class, numbered in the order of params.yaml; -1 outside the task."""
    found, class_of = sorted(set(labels.tolist())), task.class_of_label
    for label in class_of:
        if label not in found:
            raise SeizurelabError(
                f"params.yaml: tasks.{name}: no record has the label '{label}'. "
                f"{suggest(label, found)}"
            )
    return np.array([class_of.get(label, -1) for label in labels.tolist()])
