"""Small helpers for the wording of messages: counts, lists, units and common advice."""

import json


def with_units(name: str, units: str) -> str:
    """Return a name with its units in brackets, if it has any."""
    return f"{name} ({pretty_units(units)})" if units not in ("", "1") else name


def pretty_units(units: str) -> str:
    """Return units as a reader writes them."""
    return {"degC": "°C", "1": ""}.get(units, units)


def counted(count: int, noun: str) -> str:
    """Such as "1 job" or "2 jobs"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def listing(names: list[str], most: int = 8) -> str:
    """Return the first few of some names, and how many more there are."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def leave_out(runs: list[str]) -> str:
    """Return the advice that leaves some runs out."""
    quoted = json.dumps(runs, ensure_ascii=False)
    return (
        f"To go on without, set `ensemble.failed: {quoted}` if the model failed there, or else "
        "`ensemble.exclude`; or add to it."
    )


def trust(runs: list[str]) -> str:
    """Return the advice that keeps some runs, however wrong they look."""
    quoted = json.dumps(runs, ensure_ascii=False)
    return f"If the output is right, set `ensemble.trusted: {quoted}`, or add to it."


def percent(share: float) -> str:
    """Return a share as a percentage that is never rounded to all or none; or as 1 in so many."""
    if 0 < share < 1e-4:
        return f"1 in {float(f'{1 / share:.1g}'):,.0f}"
    if 0 < 1 - share < 1e-4:
        return "over 99.99%"
    return f"{share:.2%}" if 0 < min(share, 1 - share) < 0.01 else f"{share:.0%}"


def duration(seconds: float) -> str:
    """Return a time in seconds, minutes or hours, whichever suits it."""
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
