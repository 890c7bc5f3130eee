"""A network with its trips and their routes, or the settings of another model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Literal, Unpack, overload

from ._answers import Answer
from ._call import Call, ask
from ._changes import Changes
from ._folder import Branches, WithNetwork
from ._job import Job, outcome
from ._options import AssignOptions, BranchOptions, FleetOptions, Location, PlanOptions, RunOptions
from ._run import Run


class Scenario(WithNetwork):
    """What is imported, generated or assigned."""

    links: int
    trips: int
    traversals: int | None
    format: str | None
    units: dict[str, Any] | None
    drive_on: str | None
    lps: int | None
    # Of one that has been assigned
    passes: int | None
    best_pass: int | None
    gap: float | None
    gap_drivers: int | None
    converged: bool | None
    mean_travel_time_s: float | None
    trips_completed: int | None
    trips_stranded: int | None
    trips_overlapping: int | None
    stuck_releases: int | None
    digest: str | None
    bottlenecks: list[dict[str, Any]] | None
    by_pass: list[dict[str, Any]] | None
    pass_times_s: list[float] | None
    wall_s: float | None
    cost: dict[str, Any] | None

    @overload
    def assign(
        self,
        changes: Changes | None = None,
        *,
        out: Location,
        detach: Literal[True],
        **options: Unpack[AssignOptions],
    ) -> Job[Scenario]: ...
    @overload
    def assign(
        self,
        changes: Changes | None = None,
        *,
        out: Location,
        dry_run: Literal[True],
        **options: Unpack[AssignOptions],
    ) -> Answer: ...
    @overload
    def assign(
        self, changes: Changes | None = None, *, out: Location, **options: Unpack[AssignOptions]
    ) -> Scenario: ...
    def assign(self, changes: Changes | None = None, *, out: Location, **options: Any) -> Answer:
        """Lets drivers choose their routes, with any `changes` built in, until few could do better."""
        return outcome(Scenario, out, self._simulate("assign", changes, out, options), options)

    @overload
    def run(
        self,
        changes: Changes | None = None,
        *,
        out: Location,
        detach: Literal[True],
        **options: Unpack[RunOptions],
    ) -> Job[Run]: ...
    @overload
    def run(
        self,
        changes: Changes | None = None,
        *,
        out: Location,
        dry_run: Literal[True],
        **options: Unpack[RunOptions],
    ) -> Answer: ...
    @overload
    def run(
        self, changes: Changes | None = None, *, out: Location, **options: Unpack[RunOptions]
    ) -> Run: ...
    def run(self, changes: Changes | None = None, *, out: Location, **options: Any) -> Answer:
        """Simulates it, after any `changes`."""
        return outcome(Run, out, self._simulate("run", changes, out, options), options)

    def _simulate(
        self, command: str, changes: Changes | None, out: Location, options: Mapping[str, Any]
    ) -> dict[str, Any]:
        with Call(out if options.get("detach") else None) as call:
            return call.ask(command, self, changes=call.changes(changes), out=out, **options)

    def branch(
        self,
        decisions: Location | Sequence[Mapping[str, Any]],
        *,
        out: Location,
        **options: Unpack[BranchOptions],
    ) -> Branches:
        """Runs every combination of some decisions, each a dict of `options` and perhaps a `name`."""
        with Call() as call:
            file = (
                call.toml("decisions", {"decision": decisions})
                if isinstance(decisions, list | tuple)
                else decisions
            )
            return Branches(out, call.ask("branch", self, decisions=file, out=out, **options))

    def calibrate(
        self,
        *,
        out: Location,
        max_workers: int,
        dry_run: bool = False,
        **options: Unpack[FleetOptions],
    ) -> Answer:
        """Measures how fast workers run it, and writes the table that a plan takes as `saturation`."""
        return Answer(
            ask("calibrate", self, out=out, max_workers=max_workers, dry_run=dry_run, **options)
        )

    def plan(self, **options: Unpack[PlanOptions]) -> Answer:
        """Works out a run's workers, time and cost, and starts nothing."""
        return Answer(ask("plan", self, **options))
