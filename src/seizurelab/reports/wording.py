"""Labels that figures and pages share."""

SPLITS = {"record": "split by record, not by group", "window": "split by window, not by group"}


def caveats(simulated: bool, split: str = "grouped") -> list[str]:
    """What must stand beside every figure from such data."""
    return ["simulated data"] * simulated + ([SPLITS[split]] if split in SPLITS else [])


def heading(title: str, simulated: bool, split: str = "grouped") -> list[str]:
    """A figure's title, and a line of caveats if it has any."""
    notes = caveats(simulated, split)
    return [shorten(title, 44)] + (["; ".join(notes)] if notes else [])


def shorten(text: str, width: int) -> str:
    """One line of at most `width` characters. The end stays, since names often differ there."""
    text = " ".join(text.split())
    if len(text) <= width:
        return text
    tail = (width - 1) // 3
    return f"{text[: width - 1 - tail]}…{text[len(text) - tail :]}"
