"""A run of inserts and deletes, held as columns."""

from __future__ import annotations

from datetime import UTC, datetime

import numpy as np
from numpy.typing import ArrayLike

from .arrays import AnyArray, Flags, Floats, Ints

NO_TIME = np.iinfo(np.int64).min  # the integer behind NaT


class Batch:
    """Inserts and deletes in stream order, one to a row.

    Args:
        points: One row of coordinates per event. A delete's coordinates are not read, so a batch
            of deletes alone may have no columns.
        ids: Integers or text, with None for a row that has no id. 7 and "7" are the same id;
            "007" is another. Inserting a live id replaces that point.
        deletes: True where the row deletes its id.
        weights: Positive weights; 1 by default.
        times: Event times: `datetime64`, `datetime` objects (UTC if naive) or epoch seconds.

    The attributes of the same names hold float64, int64 or object, bool, float64 and
    `datetime64[us]` arrays. Writable arrays that already have those types are not copied.
    """

    __slots__ = ("deletes", "ids", "points", "times", "weights")

    def __init__(
        self,
        points: ArrayLike,
        *,
        ids: ArrayLike | None = None,
        deletes: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        times: ArrayLike | None = None,
    ) -> None:
        self.points: Floats = as_points(points)
        self.ids: AnyArray | None = None if ids is None else _as_ids(ids)
        self.deletes: Flags | None = None if deletes is None else _as_flags(deletes)
        self.weights: Floats | None = None if weights is None else _as_floats(weights, "weights")
        self.times: AnyArray | None = None if times is None else _as_times(times)
        for name in ("ids", "deletes", "weights", "times"):
            column = getattr(self, name)
            if column is not None and column.shape != (len(self),):
                raise ValueError(
                    f"{name} must have one entry for each of the {len(self)} rows, "
                    f"but has shape {column.shape}"
                )

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: slice | Ints | Flags) -> Batch:
        part = object.__new__(Batch)
        for name in self.__slots__:
            column = getattr(self, name)
            setattr(part, name, None if column is None else np.ascontiguousarray(column[rows]))
        return part

    def __repr__(self) -> str:
        return f"Batch({len(self)} rows of {self.points.shape[1]} coordinates)"


def as_points(points: ArrayLike) -> Floats:
    """`points` as a C-ordered float64 matrix."""
    matrix = _as_floats(points, "points")
    if matrix.shape == (0,):
        return matrix.reshape(0, 0)
    if matrix.ndim != 2:
        raise ValueError(
            f"points must have one row per point, but have shape {matrix.shape}: "
            "write one point as [[x, y]], and points on a line as [[x1], [x2]]"
        )
    return matrix


def _as_floats(values: ArrayLike, name: str) -> Floats:
    try:
        array = np.asarray(values)
        if array.dtype.kind in "cmM":
            raise TypeError(f"got {array.dtype}")
        floats = np.ascontiguousarray(array, dtype=np.float64)
        # numba compiles every kernel a second time for read-only or unaligned arrays.
        return floats if floats.flags.behaved else floats.copy()
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} must be real numbers, in rows of one length: {error}") from None


def _as_flags(values: ArrayLike) -> Flags:
    array = np.asarray(values)
    if array.size and array.dtype.kind != "b":
        raise ValueError(f"deletes must be True or False, not {array.dtype}")
    return np.ascontiguousarray(array, dtype=np.bool_)


def _as_ids(ids: ArrayLike) -> AnyArray:
    # A list goes through objects, because numpy would round a mix of large and small integers.
    array = np.atleast_1d(np.asarray(ids, dtype=None if hasattr(ids, "dtype") else object))
    if array.dtype.kind in "iu" and np.can_cast(array.dtype, np.int64):
        return np.ascontiguousarray(array, dtype=np.int64)
    array = array.astype(object, copy=False)
    values = array.ravel().tolist()
    kinds = set(map(type, values))
    if kinds <= {str, type(None)}:
        return array
    if kinds == {int} and min(values) >= -(2**63) and max(values) < 2**63:
        return array.astype(np.int64)
    return np.array([_as_id(value) for value in values], dtype=object).reshape(array.shape)


def _as_id(value: object) -> int | str | None:
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, int | np.integer) and not isinstance(value, bool):
        return int(value)
    if isinstance(value, float):  # pandas turns an integer column with gaps into floats
        if np.isnan(value):
            return None
        if value.is_integer() and abs(value) < 2**53:
            return int(value)
    raise ValueError(f"ids must be integers or text, not {value!r}")


def _as_times(times: ArrayLike) -> AnyArray:
    array = np.atleast_1d(np.asarray(times))
    if array.dtype.kind in "iuf":
        micros = np.round(array.astype(np.float64) * 1e6)
        # Clipping keeps an absurd time absurd, for the model to reject, where a cast would wrap.
        ticks = np.clip(np.nan_to_num(micros), -(2.0**62), 2.0**62).astype(np.int64)
        return np.where(np.isnan(micros), NO_TIME, ticks).view("datetime64[us]")
    try:
        if array.dtype.kind == "O":
            array = np.array([_without_zone(time) for time in array], dtype="datetime64[us]")
        return np.ascontiguousarray(array, dtype="datetime64[us]")
    except (TypeError, ValueError) as error:
        raise ValueError(f"times must be datetimes or epoch seconds: {error}") from None


def _without_zone(time: object) -> object:
    if time != time:  # pandas' NaT, or NaN
        return None
    if isinstance(time, int | float):
        return _as_times(time)[0]
    if isinstance(time, datetime) and time.tzinfo is not None:
        return time.astimezone(UTC).replace(tzinfo=None)
    return time
