"""Changes and works as classes. A dict with the same keys serves as well; `from_` is then `"from"`.

The manual's pages on changes and on road works explain the keys.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from ._options import Duration, Id, Ids, Location, Shapes, Table, Time

Area: TypeAlias = Location | Shapes | Sequence[Sequence[float]]


@dataclass(kw_only=True)
class Change:
    """Any of the kinds below."""

    kind: str = field(init=False, repr=False)

    def __init_subclass__(cls, kind: str = "") -> None:
        cls.kind = kind


Changes: TypeAlias = (
    Location | Change | Mapping[str, Any] | Sequence[Location | Change | Mapping[str, Any]]
)
"""A change, a file of changes, or a list of those."""


@dataclass(kw_only=True)
class _Timed(Change):
    from_: Time | None = None
    until: Time | None = None


@dataclass(kw_only=True)
class _OfLinks(_Timed):
    link: Ids | None = None
    junction: Id | None = None
    way: Id | None = None
    street: str | Sequence[str] | None = None
    between: Sequence[Id] | None = None
    near: Sequence[float] | None = None
    area: Area | None = None
    road_class: str | Sequence[str] | None = None


@dataclass(kw_only=True)
class Close(_OfLinks, kind="close"):
    """No vehicle enters the links."""

    planned: bool | None = None
    access: bool | None = None
    vehicle_class: str | Sequence[str] | None = None


@dataclass(kw_only=True)
class Speed(_OfLinks, kind="speed"):
    """Multiplies the links' free speed."""

    factor: float
    vehicle_class: str | Sequence[str] | None = None


@dataclass(kw_only=True)
class Capacity(_OfLinks, kind="capacity"):
    """Multiplies the links' outflow."""

    factor: float


@dataclass(kw_only=True)
class Lanes(_OfLinks, kind="lanes"):
    """Sets the links' outflow and room together."""

    lanes: int


@dataclass(kw_only=True)
class Toll(_OfLinks, kind="toll"):
    """Each link costs `amount` to enter, and a driver values an hour at `value_of_time`."""

    amount: float
    value_of_time: float
    vehicle_class: str | Sequence[str] | None = None


@dataclass(kw_only=True)
class BanTurn(_Timed, kind="ban-turn"):
    """Drivers who come to the turn go round."""

    from_link: Id
    to_link: Id
    vehicle_class: str | Sequence[str] | None = None


@dataclass(kw_only=True)
class Signal(_Timed, kind="signal"):
    """Times a signal anew, or switches it off. `green` has each link's first and last second."""

    junction: Id
    cycle_s: float | None = None
    offset_s: float | None = None
    green: Mapping[Id, Sequence[float]] | None = None
    off: bool | None = None


@dataclass(kw_only=True)
class AddLink(Change, kind="add-link"):
    """A new road."""

    link: Id
    from_node: Id
    to_node: Id
    length_m: float
    speed_kph: float
    lanes: int | None = None
    capacity: float | None = None
    both_ways: bool | None = None


@dataclass(kw_only=True)
class Demand(_Timed, kind="demand"):
    """More trips, or fewer."""

    factor: float
    from_area: Area | None = None
    to_area: Area | None = None
    seed: int | None = None


@dataclass(kw_only=True)
class AddTrips(_Timed, kind="add-trips"):
    """The trips of an event."""

    file: Table
    period: str | Sequence[str] | None = None
    scale: float | None = None
    seed: int | None = None


@dataclass(kw_only=True)
class AddTrip(Change, kind="add-trip"):
    """One new trip."""

    trip: Id
    origin: Id
    destination: Id
    departure: Time
    route: Sequence[Id] | None = None


@dataclass(kw_only=True)
class RemoveTrip(Change, kind="remove-trip"):
    """One trip is not made."""

    trip: Id


@dataclass(kw_only=True)
class RetimeTrip(Change, kind="retime-trip"):
    """One trip leaves at another time."""

    trip: Id
    departure: Time


@dataclass(kw_only=True)
class RerouteTrip(Change, kind="reroute-trip"):
    """One trip takes these links."""

    trip: Id
    route: Sequence[Id]


@dataclass(kw_only=True)
class Reseed(Change, kind="reseed"):
    """In any model, one logical process draws other random numbers."""

    lp: int
    seed: int
    from_: Time | None = None


@dataclass(kw_only=True)
class Work:
    """Road works, with their `starts`; or with the `earliest`, the `latest` and a `step`."""

    name: str
    changes: Sequence[Change | Mapping[str, Any]]
    duration: Duration
    starts: Sequence[Time] | None = None
    earliest: Time | None = None
    latest: Time | None = None
    step: Duration | None = None


@dataclass(kw_only=True)
class Limit:
    """How many of the works with these names may be under way together."""

    works: Sequence[str]
    at_most_at_once: int
