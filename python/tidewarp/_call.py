"""Turns Python's values into the words of a command, and into the files that it reads."""

from __future__ import annotations

import dataclasses
import datetime
import itertools
import json
import os
import re
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import tomli_w

from . import _program
from ._changes import Changes
from ._demand import Matrix, write_csv
from ._errors import Error, InputError, warn
from ._options import Location

# In a file of changes, text under these keys is a path from that file.
_PATH_KEYS = ("file", "area", "from_area", "to_area")


def absolute(location: Location) -> str:
    """A path that holds after a change of directory. A URL is left as it is."""
    text = os.fspath(location)
    return text if "://" in text else os.path.abspath(text)


class Call:
    """One command, with a folder for the files that it reads and writes, which goes at the end."""

    def __init__(self, job: Location | None = None) -> None:
        """The files of a `job` stay beside its folder, since the command that resumes it names them."""
        self._job = job
        self._folder: Path | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._folder and not self._job:
            shutil.rmtree(self._folder, ignore_errors=True)

    def ask(self, command: str, /, *arguments: Location, **options: Any) -> dict[str, Any]:
        """Runs the command, and gives its warnings as Python's."""
        words = command.split()
        for name, value in options.items():
            words += self._words(name.rstrip("_"), value)
        try:
            figures = _program.answer([*words, "--", *(os.fspath(each) for each in arguments)])
        except Error as error:
            raise type(error)(self._shortened(str(error))) from None
        if "warnings" in figures:
            figures["warnings"] = [self._shortened(line) for line in figures["warnings"]]
            for line in figures["warnings"]:
                warn(line)
        return figures

    def path(self, name: str, ending: str) -> Path:
        """That of a new file."""
        if self._folder is None:
            self._folder = self._make_folder()
        stem = re.sub(r'[\\/:*?"<>|]', "_", name)
        # Digits in a name could be taken for the hours of its trips.
        paths = (self._folder / f"{stem}{'_' * count}{ending}" for count in itertools.count())
        return next(path for path in paths if not path.exists())

    def toml(self, name: str, content: Mapping[str, Any]) -> Path:
        path = self.path(name, ".toml")
        path.write_text(tomli_w.dumps(self._plain(name, content)), encoding="utf-8")
        return path

    def changes(self, changes: Changes | None) -> list[Location]:
        """The files of some changes, in their order."""
        if changes is None:
            return []
        files: list[Location] = []
        for are_files, group in itertools.groupby(listed(changes), _is_path):
            together = list(group)
            files += together if are_files else [self.toml("changes", {"change": together})]
        return files or [self.toml("changes", {"change": []})]

    def scenario(self, name: str, changes: Changes) -> Location:
        """The one file of a sweep's row."""
        if not any(map(_is_path, parts := listed(changes))):
            return self.toml(name, {"name": name, "change": parts})
        if len(parts) > 1:
            raise InputError(f"scenario {name} must be one file, or changes with no file in them")
        file: Location = parts[0]
        return file

    def _make_folder(self) -> Path:
        if not self._job:
            return Path(tempfile.mkdtemp(prefix="tidewarp-"))
        job = os.fspath(self._job).rstrip("/")
        folder = Path(f"{job.rsplit('/')[-1] if '://' in job else job}-inputs").absolute()
        folder.mkdir(parents=True, exist_ok=True)
        # An earlier job of this name may still be running, on its own files.
        return Path(tempfile.mkdtemp(prefix="", dir=folder))

    def _shortened(self, message: str) -> str:
        """Without the folder, which will be gone."""
        return message.replace(f"{self._folder}{os.sep}", "") if self._folder else message

    def _words(self, name: str, value: Any) -> list[str]:
        flag = f"--{name.replace('_', '-')}"
        if isinstance(value, Mapping):
            value = ",".join(f"{self._plain(name, key)}={part}" for key, part in value.items())
        value = self._plain(name, value)
        if value is None or isinstance(value, bool):
            return [flag] if value else []
        if isinstance(value, list) and name == "clip":
            value = ",".join(map(str, value))
        # With `=`, a value may begin with a dash, as SUMO's ids do.
        return [f"{flag}={part}" for part in (value if isinstance(value, list) else [value])]

    def _plain(self, name: str, value: Any) -> Any:
        """A value as TOML can hold it. Tables and maps become the paths of files."""
        if value is None or isinstance(value, bool):
            return value
        if _is_path(value):
            is_relative = name in _PATH_KEYS or not isinstance(value, str)
            return absolute(value) if is_relative else str(value)
        if file := self._file(name, value):
            return str(file)
        if dataclasses.is_dataclass(value):
            value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        if isinstance(value, Mapping):
            keys = {"from" if key == "from_" else str(key): part for key, part in value.items()}
            return {key: self._plain(key, part) for key, part in keys.items() if part is not None}
        if isinstance(value, datetime.timedelta):
            return value.total_seconds()
        if isinstance(value, datetime.time):
            return value.isoformat()
        # NumPy's and pandas's numbers and columns
        value = value.tolist() if hasattr(value, "tolist") else value
        if isinstance(value, list | tuple | range):
            return [self._plain(name, part) for part in value]
        return value

    def _file(self, name: str, value: Any) -> Path | None:
        if name in ("demand", "file") and hasattr(value, "ndim") and not hasattr(value, "columns"):
            value = Matrix(value)
        if isinstance(value, Matrix):
            name, value = value.name, value.to_frame()
        is_table = hasattr(value, "columns")
        is_map = name in ("zones", "clip") or name.endswith("area")
        if is_map and hasattr(value, "to_file"):
            # This format keeps its coordinate system.
            value.to_file(path := self.path(name, ".gpkg"))
        elif is_map and hasattr(value, "__geo_interface__"):
            (path := self.path(name, ".geojson")).write_text(json.dumps(value.__geo_interface__))
        elif is_table:
            write_csv(value, path := self.path(name, ".csv"))
        else:
            return None
        return path


def listed(some: object) -> list[Any]:
    """One thing or several, as a list."""
    return list(some) if isinstance(some, list | tuple) else [some]


def _is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def ask(command: str, /, *arguments: Location, **options: Any) -> dict[str, Any]:
    """Runs a command that needs no files but those of its options."""
    with Call() as call:
        return call.ask(command, *arguments, **options)
