"""The commands that start from no folder."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal, Unpack

from ._answers import Answer
from ._call import ask, listed
from ._demand import OneDemand, tables
from ._errors import InputError
from ._folder import Branches, Folder, Sweep
from ._job import Job
from ._options import CityOptions, CleanupOptions, ImportOptions, Location
from ._run import Programme, Run, WhatIf
from ._scenario import Scenario

_KINDS: dict[str, type[Folder]] = {
    "scenario": Scenario,
    "run": Run,
    "what-if": WhatIf,
    "sweep": Sweep,
    "branches": Branches,
}


def import_network(
    network: Location,
    *,
    out: Location,
    demand: OneDemand | Sequence[OneDemand] | None = None,
    **options: Unpack[ImportOptions],
) -> Scenario:
    """Makes a scenario from an OpenStreetMap, GMNS, TNTP, MATSim or SUMO network.

    `demand` is a file, a DataFrame with the columns of such a file, a matrix, or a list of those.
    """
    return Scenario(out, ask("import", network, demand=tables(demand), out=out, **options))


def generate_city(*, out: Location, **options: Unpack[CityOptions]) -> Scenario:
    """Makes a synthetic city."""
    return Scenario(out, ask("generate city", out=out, **options))


def generate(model: str, *, out: Location, **options: Any) -> Scenario:
    """Makes a scenario of any model, such as `phold`, with that model's own options."""
    return Scenario(out, ask(f"generate {model}", out=out, **options))


def open(folder: Location, *, base: Location | Sequence[Location] = ()) -> Any:
    """The `Scenario`, `Run`, `WhatIf`, `Programme`, `Sweep`, `Branches` or unfinished `Job` there.

    `base` says where any run that it rests on is now, if that has moved.
    """
    bases = listed(base)
    figures = ask("info", folder, base=bases)
    if figures["kind"] == "job":
        return Job(figures["job"], _finished)
    if figures["kind"] not in _KINDS:
        raise InputError(f"{figures['folder']} is unfinished; ask for it again with resume=True")
    return (Programme if "starts_s" in figures else _KINDS[figures["kind"]])(folder, figures, bases)


def _finished(out: str, _: dict[str, Any]) -> Any:
    return open(out)


def jobs(*within: Location, region: str | None = None) -> list[Job[Any]]:
    """Those that this computer has started, and those within some folders or buckets."""
    return [Job(job, _finished, region) for job in ask("jobs list", *within, region=region)["jobs"]]


def cleanup(provider: Literal["ec2", "kubernetes"], **options: Unpack[CleanupOptions]) -> Answer:
    """Lists what dead runs have left in the cloud, and with `yes` removes it."""
    return Answer(ask("cleanup", provider=provider, **options))


def credentials(out: Location) -> Answer:
    """Makes the secret file that a master and its hosts share."""
    return Answer(ask("credentials", out=out))
