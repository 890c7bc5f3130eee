"""Work that goes on without Python."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, Generic, Self, TypeVar

from ._answers import Answer
from ._call import ask
from ._errors import Error
from ._folder import Folder
from ._options import Location

Result = TypeVar("Result", bound=Folder)


class Job(Answer, Generic[Result]):
    """What `detach=True` has started, as it stood when it was last asked."""

    job: str
    state: str
    progress: float
    activity: str
    command: str
    provider: str
    out: str
    started: str
    cost: dict[str, Any]
    result: dict[str, Any] | None
    cause: str | None
    resume: str | None

    def __init__(
        self,
        figures: dict[str, Any],
        finished: Callable[[str, dict[str, Any]], Result],
        region: str | None = None,
    ) -> None:
        """Use `tidewarp.open` or `tidewarp.jobs`."""
        super().__init__(figures)
        self._finished, self._region = finished, region

    def _update(self, question: str) -> Self:
        self.figures = ask(f"jobs {question}", self.out, region=self._region)
        return self

    def status(self) -> Self:
        """Asks how it stands now."""
        return self._update("status")

    def cancel(self) -> Self:
        """Stops it and ends its machines. `resume=True` goes on from its last checkpoint."""
        return self._update("cancel")

    def wait(self) -> Result:
        """Its result, once it has finished. Ctrl-C ends only the waiting."""
        if self._update("wait").state != "finished":
            parts = [f"the job {self.job} is {self.state}", self.cause]
            parts.append(self.resume and f"to go on: {self.resume}")
            raise Error("; ".join(filter(None, parts)))
        return self._finished(self.out, self.result or {})

    def logs(self, *, follow: bool = False) -> list[str]:
        """The last lines of its log; with `follow`, once it has ended."""
        lines: list[str] = ask("jobs logs", self.out, follow=follow, region=self._region)["lines"]
        return lines


def outcome(
    make: Callable[[Location, dict[str, Any]], Result],
    out: Location,
    figures: dict[str, Any],
    options: Mapping[str, Any],
) -> Result | Job[Result] | Answer:
    """What a command that can be tried dry or detached has answered."""
    if options.get("dry_run"):
        return Answer(figures)
    if options.get("detach"):
        return Job(figures, make, options.get("region"))
    return make(out, figures)
