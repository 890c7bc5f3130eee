"""Tidewarp from Python: simulate a city's day of traffic, and ask what a change would do.

    import tidewarp as tw

    city = tw.import_network("city.osm.pbf", trips=200_000, out="city")
    day = city.assign(out="settled").run(out="day")
    closed = day.whatif([tw.Close(link="1042", from_="8:00", until="9:00")], out="closed")
    closed.delta_travel_time_s, closed.trips()

Each call runs one command of the `tidewarp` program. Its keywords are that command's options, and
the attributes of what it returns are the keys of that command's JSON.
"""

from ._answers import Answer, Comparison, CountFit, Report
from ._changes import (
    AddLink,
    AddTrip,
    AddTrips,
    BanTurn,
    Capacity,
    Change,
    Close,
    Demand,
    Lanes,
    Limit,
    RemoveTrip,
    RerouteTrip,
    Reseed,
    RetimeTrip,
    Signal,
    Speed,
    Toll,
    Work,
)
from ._commands import cleanup, credentials, generate, generate_city, import_network, jobs, open
from ._demand import Matrix, read_omx
from ._errors import Error, InputError, TidewarpWarning
from ._folder import Branches, Folder, Sweep
from ._job import Job
from ._progress import show_progress
from ._run import Programme, Run, WhatIf
from ._scenario import Scenario

__all__ = [
    "AddLink",
    "AddTrip",
    "AddTrips",
    "Answer",
    "BanTurn",
    "Branches",
    "Capacity",
    "Change",
    "Close",
    "Comparison",
    "CountFit",
    "Demand",
    "Error",
    "Folder",
    "InputError",
    "Job",
    "Lanes",
    "Limit",
    "Matrix",
    "Programme",
    "RemoveTrip",
    "Report",
    "RerouteTrip",
    "Reseed",
    "RetimeTrip",
    "Run",
    "Scenario",
    "Signal",
    "Speed",
    "Sweep",
    "TidewarpWarning",
    "Toll",
    "WhatIf",
    "Work",
    "cleanup",
    "credentials",
    "generate",
    "generate_city",
    "import_network",
    "jobs",
    "open",
    "read_omx",
    "show_progress",
]
