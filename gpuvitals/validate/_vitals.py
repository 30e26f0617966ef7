"""The two rates, and what counts as correct."""

from typing import NamedTuple


class Vital(NamedTuple):
    name: str
    unit: str
    tolerance: float
    """The largest error that is still correct (Choi et al. 2021)."""
    plausible: tuple[float, float]

    @property
    def column(self) -> str:
        return f"{self.name}_{self.unit}"

    @property
    def reference(self) -> str:
        return f"reference_{self.column}"

    @property
    def quality(self) -> str:
        return f"{self.name}_quality"


BREATHING = Vital("breathing", "per_min", 2.0, (2.0, 150.0))
HEART = Vital("heart", "bpm", 5.0, (20.0, 300.0))
VITALS = (BREATHING, HEART)
