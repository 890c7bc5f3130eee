"""Shows how far the program has come, in a terminal or a notebook."""

import sys
import time
import warnings
from typing import Any

# Work that is over sooner gets no bar.
_PATIENCE_S = 0.5

_is_shown = True


def show_progress(shown: bool = True) -> None:
    """Turns on or off the progress bars, and the lines that tell of passes and workers."""
    global _is_shown
    _is_shown = shown


class Progress:
    """That of one command."""

    def __init__(self) -> None:
        self._began = time.monotonic()
        self._record: dict[str, Any] | None = None
        self._bar: Any = None

    def note(self, record: dict[str, Any]) -> None:
        """Takes in an `activity`, with its `percent` and `detail`."""
        self._record = record

    def draw(self) -> None:
        record = self._record
        if not (record and _is_shown and time.monotonic() - self._began >= _PATIENCE_S):
            return
        if self._bar is None:
            self._bar = _new_bar()
        self._bar.n = record["percent"]
        self._bar.set_description_str(record["activity"], refresh=False)
        self._bar.set_postfix_str(record["detail"])

    def tell(self, line: str) -> None:
        if _is_shown:
            (print if self._bar is None else self._bar.write)(line, file=sys.stderr)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def _new_bar() -> Any:
    with warnings.catch_warnings():
        # A notebook without widgets gets a bar of text, and need not be told so.
        warnings.simplefilter("ignore")
        from tqdm.auto import tqdm

    layout = "{desc} {bar} {percentage:3.0f}% {elapsed}{postfix}"
    return tqdm(total=100, leave=False, bar_format=layout)
