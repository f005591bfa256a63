"""What a model gives back."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

from .arrays import Flags, Floats, Ints


@dataclass(frozen=True, slots=True)
class CenterEvent:
    """One change to one center. The events of one version take effect together."""

    key: str
    version: int
    changes: int
    seen: int
    op: Literal["open", "move", "close"]
    center: int
    point: tuple[float, ...] | None
    weight: float
    time: datetime | None

    def to_dict(self) -> dict[str, Any]:
        """The event as JSON values, with the time in RFC 3339."""
        return {
            "key": self.key,
            "version": self.version,
            "changes": self.changes,
            "seen": self.seen,
            "op": self.op,
            "center": self.center,
            "point": None if self.point is None else list(self.point),
            "weight": self.weight,
            "time": None if self.time is None else self.time.isoformat().replace("+00:00", "Z"),
        }


@dataclass(frozen=True, eq=False)
class Centers:
    """The published centers in id order, each with the weight that its last event gave."""

    ids: Ints
    points: Floats
    weights: Floats

    def __len__(self) -> int:
        return len(self.ids)


@dataclass(frozen=True, eq=False)
class Labels:
    """The center of each of the given `rows`, under the version then in force."""

    rows: Ints
    centers: Ints
    distances: Floats
    outliers: Flags
    versions: Ints

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, part: slice | Ints | Flags) -> "Labels":
        return Labels(*(column[part] for column in vars(self).values()))


@dataclass(frozen=True, slots=True)
class Reject:
    """A row of a batch that changed nothing, and why."""

    row: int
    reason: str
    unknown_id: bool = False


@dataclass(frozen=True, eq=False)
class Update:
    """What one batch did. `labels` is None unless it was asked for."""

    events: list[CenterEvent]
    rejects: list[Reject]
    labels: Labels | None = None
