"""What could make a cohort's scores mislead."""

from collections import Counter, defaultdict

import numpy as np

from seizurelab.annotations.notes import examples
from seizurelab.datasets.cohort.describing import describe_losses
from seizurelab.datasets.cohort.store import Cohort
from seizurelab.datasets.overview.audit import FORMAT_VERSION, Audit
from seizurelab.datasets.splitting.splits import Parts


def audit_cohort(cohort: Cohort, parts: Parts) -> Audit:
    """The findings for reports/audit.json, in which a record is a part of a recording."""
    copies = defaultdict(list)
    for recording in cohort.recordings:
        copies[recording.signal_digest].append(recording.name)
    warnings = [describe_losses(cohort.left_out)] if cohort.left_out else []
    nameless = [recording.name for recording in cohort.recordings if not recording.subject]
    if nameless and len(cohort.subjects) > 1:
        warnings.append(
            f"No subject is known for {examples(nameless)}, so one person may be on both sides of "
            "the split. Set data.subject_pattern."
        )
    return Audit(
        format_version=FORMAT_VERSION,
        dataset=cohort.info.name,
        simulated=cohort.info.simulated,
        records=len(parts.record),
        class_balance=dict(sorted(Counter(parts.label.tolist()).items())),
        groups=int(parts.group.max()) + 1,
        group_sizes=sorted(np.bincount(parts.group).tolist(), reverse=True),
        twins=None,
        twin_lookup=None,
        duplicates=[names for names in copies.values() if len(names) > 1],
        flat=[],
        clipped=[],
        warnings=warnings,
    )
