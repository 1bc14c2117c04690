"""One thin module per DVC stage."""

# These run once for each task and family.
STUDY_STAGES = ("search", "forecast")
# These run once, when the stamp that `check` writes for them or their inputs change.
STAMPED_STAGES = (
    "fetch",
    "prepare",
    "split",
    "preprocess",
    "demodulate",
    "figures",
    "ensemble",
    "compare",
    "report",
)
