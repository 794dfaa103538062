"""The names of months and seasons."""

MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
SEASONS = ("DJF", "MAM", "JJA", "SON")
_INITIALS = "".join(name[0] for name in MONTH_NAMES)


def months_named(name: str) -> list[int]:
    """The months, from 1, of a name such as Jul, DJF, JJAS or ANN; none for any other."""
    name = name.strip().lower()
    if name in ("ann", "annual"):
        return list(range(1, 13))
    if len(name) < 3:
        return []
    for number, month in enumerate(MONTH_NAMES, 1):
        if month.startswith(name):
            return [number]
    start = (2 * _INITIALS).find(name) if len(name) <= 12 else -1
    return [(start + step) % 12 + 1 for step in range(len(name))] if start >= 0 else []
