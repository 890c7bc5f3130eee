"""What all of Tidewarp's folders can do, and those that hold only a table."""

from __future__ import annotations

import os
from collections.abc import Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, Self, Unpack, cast

from ._answers import Answer, Report
from ._call import Call, absolute, ask
from ._errors import Error
from ._options import ExportOptions, Location, ReportOptions

if TYPE_CHECKING:
    import pandas as pd


class Folder(Answer):
    """A finished result. It has the keys of the command that made it, and those of `info`."""

    kind: str
    format_version: int
    bytes: int
    model: str | None
    origin: dict[str, Any] | None
    assigned: bool
    base: str | None
    changes: list[str]
    typed: list[dict[str, str]]
    job: dict[str, Any] | None
    junctions: int | None
    junction_rules: bool | None
    mean_free_flow_s: float | None
    peak_memory_bytes: int | None

    def __init__(
        self, folder: Location, figures: dict[str, Any], bases: Sequence[Location] = ()
    ) -> None:
        """Use `tidewarp.open`."""
        super().__init__(figures)
        self.folder = absolute(folder)
        self._bases = [absolute(base) for base in bases]

    def __fspath__(self) -> str:
        return self.folder

    def _absent(self, key: str) -> Any:
        if "kind" not in self.figures:
            self.figures = self.info().figures | self.figures
        return self.figures.get(key, super()._absent(key))

    def _headline(self) -> dict[str, Any]:
        return {"folder": self.folder} | super()._headline()

    def info(self) -> Answer:
        """What it is, how it was made, and its size."""
        return Answer(ask("info", self, base=self._bases))

    def report(self, out: Location | None = None, **options: Unpack[ReportOptions]) -> Report:
        """Writes its report, by default into its folder."""
        figures = ask("report", self, base=self._bases, out=out, **options)
        return Report(figures | {"out": os.path.abspath(figures["out"])})

    def export(self, table: str, out: Location, **options: Unpack[ExportOptions]) -> Answer:
        """Writes one of its tables to a file."""
        return Answer(ask("export", self, table, base=self._bases, out=out, **options))

    def pack(self, out: Location, *, force: bool = False) -> Self:
        """Copies it with all that it rests on, into one folder that opens anywhere."""
        ask("pack", self, base=self._bases, out=out, force=force)
        return type(self)(out, ask("info", out))

    def _table(self, table: str, geometry: bool = False, **options: Any) -> pd.DataFrame:
        import pandas as pd

        if geometry and not find_spec("geopandas"):
            raise Error("a table with geometry needs geopandas; pip install geopandas")
        # Only the network has its lines in Parquet.
        is_parquet = table == "network" or not geometry
        with Call() as call:
            path = call.path(table, ".parquet" if is_parquet else ".gpkg")
            call.ask("export", self, table, base=self._bases, out=path, **options)
            if not geometry:
                return pd.read_parquet(path)
            import geopandas

            read: Any = geopandas.read_parquet if is_parquet else geopandas.read_file
            return cast("pd.DataFrame", read(path))


class WithNetwork(Folder):
    """A scenario, a run or a what-if."""

    def network(self) -> pd.DataFrame:
        """A row for each link, with its line. It is a GeoDataFrame if geopandas is there."""
        return self._table("network", geometry=bool(find_spec("geopandas")))


class Sweep(Folder):
    """Many what-ifs, ranked."""

    scenarios: int
    filtered: int
    failed: int
    unmet: int
    fell_back: int
    mean_reprocessing_rate: float
    mean_reprocessing_rate_unfiltered: float
    worst: list[dict[str, Any]]
    wall_s: float
    cost: dict[str, Any] | None

    def ranking(self) -> pd.DataFrame:
        """A row for each scenario, the worst first."""
        return self._table("ranking")


class Branches(Folder):
    """Every combination of some decisions."""

    branches: int
    events: int
    events_of_separate_runs: int
    fell_back: bool
    wall_s: float

    def table(self) -> pd.DataFrame:
        """A row for each branch."""
        return self._table("branches")
