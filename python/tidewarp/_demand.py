"""Demand that Python holds, as the tables that the program reads."""

from __future__ import annotations

import numbers
import os
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

from ._errors import InputError, warn
from ._options import Id, Location

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike, NDArray


@dataclass
class Matrix:
    """Trips from the zone of each row to that of each column.

    `zones` are their ids, by default from 1. A `period` is such as `"7:00-9:00"` or `"AM"`. Without
    one or a `vehicle_class`, the `name` can say those, as that of a file does.
    """

    values: ArrayLike
    zones: Sequence[Id] | NDArray[Any] | None = None
    _: KW_ONLY
    period: str | None = None
    vehicle_class: str | None = None
    name: str = "matrix"

    def to_frame(self) -> pd.DataFrame:
        """A row for each pair of zones that has trips."""
        import numpy as np
        import pandas as pd

        values = np.asarray(self.values)
        if values.ndim != 2 or values.shape[0] != values.shape[1]:
            raise InputError(f"{self.name} has the shape {values.shape}, and must be square")
        zones = np.arange(1, len(values) + 1) if self.zones is None else np.asarray(self.zones)
        if len(zones) != len(values):
            raise InputError(f"{self.name} has {len(values)} rows, but {len(zones)} zones")
        origins, destinations = np.nonzero(values)
        columns = {
            "o_zone_id": zones[origins],
            "d_zone_id": zones[destinations],
            "volume": values[origins, destinations],
            "period": self.period,
            "vehicle_class": self.vehicle_class,
        }
        return pd.DataFrame({name: cells for name, cells in columns.items() if cells is not None})


OneDemand: TypeAlias = "Location | pd.DataFrame | Matrix | NDArray[Any]"


def read_omx(
    path: Location, matrices: str | Sequence[str] | None = None, *, lookup: str | None = None
) -> list[Matrix]:
    """Some `matrices` of an OMX file, or all, with the zones' ids from its `lookup`."""
    import h5py

    try:
        file = h5py.File(path, "r")
    except OSError as error:
        raise InputError(f"{os.fspath(path)} cannot be read as OMX: {error}") from error
    with file:
        data, lookups = file.get("data", {}), file.get("lookup", {})

        def member(group: Any, noun: str, name: str | None) -> Any:
            if name is None or name not in group:
                fault = f"needs a {noun} to be named" if name is None else f"has no {noun} `{name}`"
                raise InputError(f"{os.fspath(path)} {fault}; it has {', '.join(group) or 'none'}")
            return group[name]

        zones = None
        # An open group is true even if it is empty.
        if lookup or len(lookups) > 0:
            only = next(iter(lookups)) if len(lookups) == 1 else None
            ids = member(lookups, "lookup", lookup or only)
            zones = ids.asstr()[()] if h5py.check_string_dtype(ids.dtype) else ids[()]
        names = [matrices] if isinstance(matrices, str) else list(matrices or data)
        if not names:
            raise InputError(f"{os.fspath(path)} has no matrices under /data, as OMX does")
        # Such a file often has times and distances beside its trips.
        if matrices is None and len(names) > 1:
            warn(f"{os.fspath(path)}: {', '.join(names)} are all taken for trips; read_omx chooses")
        return [Matrix(member(data, "matrix", name)[()], zones, name=name) for name in names]


def tables(demand: OneDemand | Sequence[OneDemand] | None) -> list[Any]:
    """The files, DataFrames and matrices that some demand consists of."""
    if demand is None:
        return []
    if isinstance(demand, list | tuple):
        return [table for part in demand for table in tables(part)]
    if isinstance(demand, str | os.PathLike) and os.fspath(demand).lower().endswith(".omx"):
        return read_omx(demand)
    return [demand]


def write_csv(frame: pd.DataFrame, path: Location) -> None:
    """The index is written if it is the origins of a matrix, or has a name."""
    is_matrix = all(isinstance(label, numbers.Number) for label in frame.columns) or any(
        str(label) in map(str, frame.columns) for label in frame.index[:1]
    )
    spans = frame.select_dtypes("timedelta")
    frame = frame.assign(**{name: spans[name].dt.total_seconds() for name in spans.columns})
    frame.to_csv(path, index=is_matrix or any(frame.index.names))
