"""A command's JSON, as an object with an attribute for each key."""

from __future__ import annotations

import html
import inspect
from pathlib import Path
from typing import TYPE_CHECKING, Any


def declared(kind: type) -> frozenset[str]:
    """The keys that a class of answer has types for."""
    return frozenset(name for base in kind.__mro__ for name in inspect.get_annotations(base))


class Answer:
    """What a command has reported. A key that it gives only at times is otherwise `None`."""

    warnings: list[str]

    def __init__(self, figures: dict[str, Any]) -> None:
        self.figures = figures

    def __getitem__(self, key: str) -> Any:
        """Any key, also a model's own measure, or one with the name of a method."""
        return self.figures[key]

    if not TYPE_CHECKING:  # which would take any misspelt attribute for one of these

        def __getattr__(self, key: str) -> Any:
            figures = vars(self).get("figures", {})
            if key in figures:
                return figures[key]
            if key in declared(type(self)):
                return self._absent(key)
            raise AttributeError(f"{type(self).__name__} has no {key!r}", name=key, obj=self)

    def _absent(self, key: str) -> Any:
        return [] if key == "warnings" else None

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self.figures, *declared(type(self))})

    def _headline(self) -> dict[str, Any]:
        scalars = (bool, int, float, str)
        return {key: value for key, value in self.figures.items() if isinstance(value, scalars)}

    def __repr__(self) -> str:
        figures = ", ".join(f"{key}={value!r}" for key, value in self._headline().items())
        return f"{type(self).__name__}({figures})"

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{html.escape(key)}</th><td>{html.escape(str(value))}</td></tr>"
            for key, value in self._headline().items()
        )
        return f"<table><caption>{type(self).__name__}</caption>{rows}</table>"


class Report(Answer):
    """An HTML file. As the last line of a notebook's cell, it shows there."""

    out: str
    bytes: int

    def __fspath__(self) -> str:
        return self.out

    def _repr_html_(self) -> str:
        # The frame keeps the page's styles and scripts from the notebook's.
        page = html.escape(Path(self.out).read_text(encoding="utf-8"))
        style = "width: 100%; height: 900px; border: 0"
        return f'<iframe title="Tidewarp report" style="{style}" srcdoc="{page}"></iframe>'


class Comparison(Answer):
    """A second run, less the first."""

    first: dict[str, Any]
    second: dict[str, Any]
    trips_matched: int
    trips_only_in_first: int
    trips_only_in_second: int
    trips_changed: int
    trips_slower: int
    trips_faster: int
    links_changed: int
    delta_travel_time_s: float
    delta_trips_completed: int
    delta_trips_stranded: int
    delta_mean_travel_time_s: float
    delta_vehicle_km: float | None
    delta_vehicle_hours: float | None
    delta_delay_hours: float | None
    worst_trips: list[dict[str, Any]]
    worst_links: list[dict[str, Any]]
    out: str | None


class CountFit(Answer):
    """How a run agrees with counts."""

    counts: int
    counts_unmatched: int
    geh_under_5: float
    rmse_percent: float | None
    r_squared: float | None
    total_count: float
    total_volume: int
    worst: list[dict[str, Any]]
    out: str | None
