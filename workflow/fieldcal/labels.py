"""What titles and reports call things."""

from dataclasses import dataclass

LEVEL_TITLES = {"1d": "1-D", "2d": "2-D", "3d": "3-D"}
COMBINED = "combined"
EXAMPLE_NOTICE = (
    "These are cGENIE runs, not the paper's UVic runs: this repeats its analysis, not its numbers."
)


@dataclass(frozen=True)
class Labels:
    ensemble: str
    observations: str
    is_example: bool

    @property
    def title(self) -> str:
        return f"{self.ensemble} runs against {self.observations}"


def with_units(name: str, units: str) -> str:
    return f"{name} ({pretty_units(units)})" if units not in ("", "1") else name


def pretty_units(units: str) -> str:
    return {"degC": "°C", "1": ""}.get(units, units)
