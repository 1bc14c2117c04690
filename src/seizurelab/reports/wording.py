"""Labels that figures and pages share."""

SPLITS = {"record": "split by record, not by group", "window": "split by window, not by group"}
_TITLE_WIDTH = 44


def caveats(simulated: bool, split: str = "grouped") -> list[str]:
    """What must stand beside every figure from such data."""
    notes = []
    if simulated:
        notes.append("simulated data")
    if split in SPLITS:
        notes.append(SPLITS[split])
    return notes


def heading(title: str, simulated: bool, split: str = "grouped") -> list[str]:
    """A figure's title, and a line of caveats if it has any."""
    lines = [shorten(title, _TITLE_WIDTH)]
    notes = caveats(simulated, split)
    if notes:
        lines.append("; ".join(notes))
    return lines


def shorten(text: str, width: int) -> str:
    """One line of at most `width` characters. The end stays, since names often differ there."""
    text = " ".join(text.split())
    if len(text) <= width:
        return text
    tail = (width - 1) // 3
    return f"{text[: width - 1 - tail]}…{text[len(text) - tail :]}"
