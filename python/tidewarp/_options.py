"""The options of each command, as keywords. `tidewarp COMMAND --help` explains them.

`--max-workers 4` is `max_workers=4`, `--force` is `force=True`, and `--from` is `from_`.
"""

from __future__ import annotations

import datetime
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeAlias, TypedDict

if TYPE_CHECKING:
    import pandas as pd


class Shapes(Protocol):
    """A GeoDataFrame, or one of Shapely's polygons."""

    @property
    def __geo_interface__(self) -> Mapping[str, Any]: ...


Location: TypeAlias = str | os.PathLike[str]
"""A path; for a scenario, a run or a sweep also an `s3://` URL."""
Table: TypeAlias = "Location | pd.DataFrame"
Id: TypeAlias = str | int
Ids: TypeAlias = Id | Sequence[Id]
Duration: TypeAlias = str | float | datetime.timedelta
"""Text such as `"1:30"`, or seconds."""
Time: TypeAlias = Duration | datetime.time


class Replacing(TypedDict, total=False):
    force: bool


class MadeUpTrips(Replacing, total=False):
    trips: int
    hours: float
    profile: Table
    seed: int


class ImportOptions(MadeUpTrips, total=False):
    period: Mapping[str, str] | Sequence[str]
    zones: Location | Shapes
    zone_field: str
    clip: Location | Shapes | Sequence[float]
    scale: float
    length_unit: Literal["m", "km", "ft", "mi"]
    speed_unit: Literal["kph", "mph", "mps"]
    time_unit: Literal["s", "min", "h"]
    capacity_per: Literal["lane", "link"]
    road_classes: Table
    no_signals: bool
    simple_junctions: bool
    drive_on: Literal["left", "right"]
    junction_defaults: Location


class CityOptions(MadeUpTrips, total=False):
    preset: str
    junctions: int
    junction_rules: bool


class Billing(TypedDict, total=False):
    provider: Literal["local", "hosts", "mpi", "ec2", "kubernetes"]
    machine: str | Sequence[str]
    region: str
    price: float


class Ownership(TypedDict, total=False):
    owner: str
    namespace: str


class FleetOptions(Replacing, Billing, Ownership, total=False):
    threads: int
    budget: float
    worker_speed: float
    worker_timeout: Duration
    hosts: str | Sequence[str]
    credentials: Location
    yes: bool
    staging: str
    image: str
    lifetime: Duration
    start_timeout: Duration
    spot: bool
    subnets: str | Sequence[str]
    security_group: str
    instance_profile: str
    master_profile: str
    master_machine: str
    private_addresses: bool
    worker_binary: Location
    cpus: float
    memory: str


class LongWork(FleetOptions, total=False):
    workers: int | Literal["auto"]
    resume: bool


class Planning(TypedDict, total=False):
    saturation: Location
    deadline: Duration
    policy: str
    max_workers: int


class Simulating(LongWork, Planning, total=False):
    sync: Literal["sequential", "conservative", "optimistic"]
    schedule: str | Mapping[Time, int]


class AssignOptions(Simulating, total=False):
    gap: float | str
    passes: int
    keep_routes: bool
    seed: int


class RunOptions(Simulating, total=False):
    no_history: bool
    repeats: int
    checkpoint_every: Duration
    migration: str
    time_parallel: int
    deviation: float
    pace: float


class PlanOptions(Planning, Billing, total=False):
    scale: float
    pace: float


class BranchOptions(Replacing, total=False):
    threads: int
    check: bool


class WhatIfOptions(BranchOptions, total=False):
    adapt: bool
    verify: bool


class WorksOptions(LongWork, total=False):
    planned: bool
    adapt: bool
    check: bool
    task_timeout: Duration


class SweepOptions(WorksOptions, total=False):
    each: Literal["link", "junction", "trip"]
    apply: str
    from_: Time
    until: Time
    sample: int
    min_impact: int


class Selection(TypedDict, total=False):
    via: Ids
    changed: bool
    no_differences: bool


class ExportOptions(Selection, total=False):
    format: Literal["csv", "parquet", "geojson", "gpkg", "xlsx", "gmns"]
    interval: int
    routes: bool
    verbatim: bool


class ReportOptions(TypedDict, total=False):
    counts: Table
    tiles: str
    tiles_credit: str


class CompareOptions(TypedDict, total=False):
    out: Location
    by: Literal["link", "trip"]
    verbatim: bool


class CleanupOptions(Ownership, total=False):
    region: str
    yes: bool
