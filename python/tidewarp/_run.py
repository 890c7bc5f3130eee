"""A simulated day, and the questions that it answers."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, Unpack, overload

from ._answers import Answer, Comparison, CountFit
from ._call import Call, ask
from ._changes import Changes, Limit, Work
from ._errors import InputError
from ._folder import Sweep, WithNetwork
from ._job import Job, outcome
from ._options import (
    CompareOptions,
    Ids,
    Location,
    Selection,
    SweepOptions,
    Table,
    WhatIfOptions,
    WorksOptions,
)

if TYPE_CHECKING:
    import pandas as pd

Scenarios: TypeAlias = Mapping[str, Changes] | Sequence[Changes]
Works: TypeAlias = Location | Sequence[Work | Mapping[str, Any]]
Limits: TypeAlias = Sequence[Limit | Mapping[str, Any]]


class Run(WithNetwork):
    """A scenario that has been simulated."""

    digest: str
    events: int
    traversals: int
    trips_completed: int
    trips_stranded: int
    mean_travel_time_s: float
    vehicle_km: float | None
    vehicle_hours: float | None
    delay_hours: float | None
    stuck_releases: int
    repeats: int | None
    wall_s: float
    # A what-if has none of the rest.
    sync: str | None
    approximate: bool | None
    time_parallel: dict[str, Any] | None
    rollbacks: int | None
    events_rolled_back: int | None
    anti_messages: int | None
    gvt_wait_s: float | None
    thread_imbalance: float | None
    history_bytes: int | None
    shards_migrated: int | None
    migrated_bytes: int | None
    longest_migration_pause_s: float | None
    checkpoints: int | None
    checkpoint_s: float | None
    recoveries: int | None
    pace_lag_s: float | None
    replans: int | None
    cost: dict[str, Any] | None

    @overload
    def whatif(
        self, changes: Changes, *, dry_run: Literal[True], out: Location | None = None
    ) -> Answer: ...
    @overload
    def whatif(
        self, changes: Changes, *, out: Location, **options: Unpack[WhatIfOptions]
    ) -> WhatIf: ...
    def whatif(self, changes: Changes, *, out: Location | None = None, **options: Any) -> Answer:
        """Works out exactly what some changes do. `dry_run` only shows what they match."""
        with Call() as call:
            figures = call.ask(
                "whatif", self, base=self._bases, changes=call.changes(changes), out=out, **options
            )
        return (
            Answer(figures)
            if options.get("dry_run") or not out
            else WhatIf(out, figures, self._bases)
        )

    @overload
    def sweep(
        self,
        changes: Scenarios | None = None,
        *,
        out: Location,
        detach: Literal[True],
        **options: Unpack[SweepOptions],
    ) -> Job[Sweep]: ...
    @overload
    def sweep(
        self,
        changes: Scenarios | None = None,
        *,
        out: Location,
        dry_run: Literal[True],
        **options: Unpack[SweepOptions],
    ) -> Answer: ...
    @overload
    def sweep(
        self, changes: Scenarios | None = None, *, out: Location, **options: Unpack[SweepOptions]
    ) -> Sweep: ...
    def sweep(self, changes: Scenarios | None = None, *, out: Location, **options: Any) -> Answer:
        """Ranks many what-ifs: those of `each` and `apply`, or some `changes`.

        A row goes by its key in a dict of changes, or its number in a list. A file has its own name.
        """
        named = changes.items() if isinstance(changes, Mapping) else enumerate(changes or [], 1)
        with Call(out if options.get("detach") else None) as call:
            files = [call.scenario(str(name), scenario) for name, scenario in named]
            figures = call.ask("sweep", self, base=self._bases, changes=files, out=out, **options)
        return outcome(functools.partial(Sweep, bases=self._bases), out, figures, options)

    @overload
    def works(
        self,
        works: Works,
        *,
        out: Location,
        at_most_at_once: int | None = None,
        limits: Limits | None = None,
        detach: Literal[True],
        **options: Unpack[WorksOptions],
    ) -> Job[Programme]: ...
    @overload
    def works(
        self,
        works: Works,
        *,
        out: Location,
        at_most_at_once: int | None = None,
        limits: Limits | None = None,
        dry_run: Literal[True],
        **options: Unpack[WorksOptions],
    ) -> Answer: ...
    @overload
    def works(
        self,
        works: Works,
        *,
        out: Location,
        at_most_at_once: int | None = None,
        limits: Limits | None = None,
        **options: Unpack[WorksOptions],
    ) -> Programme: ...
    def works(
        self,
        works: Works,
        *,
        out: Location,
        at_most_at_once: int | None = None,
        limits: Limits | None = None,
        **options: Any,
    ) -> Answer:
        """Finds when each of some road works should start. A file of works holds its own limits."""
        with Call(out if options.get("detach") else None) as call:
            file = works
            if isinstance(works, list | tuple):
                file = call.toml(
                    "works", {"at_most_at_once": at_most_at_once, "work": works, "limit": limits}
                )
            elif at_most_at_once is not None or limits:
                raise InputError("the limits of a file of works go in that file")
            figures = call.ask("works", self, base=self._bases, works=file, out=out, **options)
        return outcome(functools.partial(Programme, bases=self._bases), out, figures, options)

    def verify(self, *, threads: int | None = None) -> Answer:
        """Runs its changes in full, and fails unless that gives the same."""
        return Answer(ask("verify", self, base=self._bases, threads=threads))

    @overload
    def compare(self, other: Location, **options: Unpack[CompareOptions]) -> Comparison: ...
    @overload
    def compare(self, *, counts: Table, **options: Unpack[CompareOptions]) -> CountFit: ...
    def compare(self, other: Location | None = None, **options: Any) -> Answer:
        """Sets it beside another run, or beside counts."""
        if other is None:
            return CountFit(ask("compare", self, base=self._bases, **options))
        bases = self._bases + (other._bases if isinstance(other, Run) else [])
        return Comparison(ask("compare", self, other, base=bases, **options))

    def trips(
        self, *, routes: bool = False, geometry: bool = False, **options: Unpack[Selection]
    ) -> pd.DataFrame:
        """A row for each trip. With `geometry` it is a GeoDataFrame."""
        return self._table("trips", geometry, routes=routes, **options)

    def links(
        self, *, interval: int | None = None, geometry: bool = False, **options: Unpack[Selection]
    ) -> pd.DataFrame:
        """A row for each link and `interval` of seconds with traffic. With `geometry` it is a GeoDataFrame."""
        return self._table("links", geometry, interval=interval, **options)

    def skims(self, *, interval: int | None = None, via: Ids | None = None) -> pd.DataFrame:
        """The mean time and distance between each pair of zones, by `interval` of departure."""
        return self._table("skims", interval=interval, via=via)


class WhatIf(Run):
    """A run that is stored as its differences from its base."""

    trips_changed: int
    delta_travel_time_s: float
    delta_trips_stranded: int
    extra_distance_m: float
    delay_waiting_s: float | None
    delay_detours_s: float | None
    delay_queues_s: float | None
    trips_slower: int
    time_lost_s: float
    trips_faster: int
    time_saved_s: float
    trips_added: int
    added_travel_time_s: float
    trips_removed: int
    losses_by_hour: list[dict[str, Any]]
    losses_by_zone: list[dict[str, Any]]
    worst_trips: list[dict[str, Any]]
    worst_links: list[dict[str, Any]]
    events_reprocessed: int
    reprocessing_rate: float
    events_replayed: int
    fell_back: bool
    verified: bool | None
    full_run_wall_s: float | None
    # With `adapt`
    passes: int | None
    gap: float | None
    converged: bool | None
    trips_rerouted: int | None
    first_day_delta_travel_time_s: float | None
    # On a run with repeats
    delta_travel_time_mean_s: float | None
    delta_travel_time_interval_s: list[float] | None
    delta_travel_time_by_repeat_s: list[float] | None
    first_day_delta_travel_time_mean_s: float | None
    first_day_delta_travel_time_interval_s: list[float] | None


class Programme(WhatIf):
    """The what-if of some road works, each at its best start."""

    starts_s: dict[str, float]
    clashes: list[dict[str, Any]]
    whatifs: int
    pairs_left_out: int
    first_come_delta_travel_time_s: float | None
    planned: bool

    def starts(self) -> pd.DataFrame:
        """Each work's delay at each start, if there were no others."""
        return self._table("starts")

    def pairs(self) -> pd.DataFrame:
        """Each pair that was tried, with its clash: its delay together, less the two alone."""
        return self._table("clashes")
