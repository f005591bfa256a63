"""The default algorithm."""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

from .. import options as check
from ..kernels.nearest import nearest
from ..model import Model
from ..saved import Saved, State
from ..space import OBJECTIVE_POWERS
from ..steps import Steps


@dataclass(eq=False)
class Steady(Model):
    algorithm: ClassVar[str] = "steady"
    supports_deletes: ClassVar[bool] = True

    k: int
    _: KW_ONLY
    objective: str = "means"
    tolerance: float = 0.1
    outliers: float = 0
    seed: int = 0

    def _check_options(self) -> None:
        self.k = check.whole_number("k", self.k, 1, check.MAX_K)

    @property
    def _power(self) -> float:
        return OBJECTIVE_POWERS[self.objective]

    def _start(self, dimensions: int) -> None:
        pass

    def _advance(self, steps: Steps) -> None:
        for i in range(len(steps)):
            if len(self._publisher) == self.k:
                break
            if (
                not steps.removes[i]
                and nearest(steps.points[i : i + 1], self._publisher.points, self._space.rule)[1][0]
                > 0
            ):
                self._publisher.open(i, steps.points[i], steps.weights[i])

    def _save(self) -> State:
        return {}

    def _load(self, saved: Saved) -> None:
        pass
