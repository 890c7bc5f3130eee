"""Python lacks nothing that the program has: no command, option, kind of change or key."""

import dataclasses
import inspect
import re
import subprocess
import typing

import pandas as pd
import pytest

import tidewarp as tw
from conftest import BINARY
from tidewarp import _changes, _options

CALLS = {
    "assign": tw.Scenario.assign,
    "branch": tw.Scenario.branch,
    "calibrate": tw.Scenario.calibrate,
    "cleanup": tw.cleanup,
    "compare": tw.Run.compare,
    "credentials": tw.credentials,
    "export": tw.Folder.export,
    "generate city": tw.generate_city,
    "import": tw.import_network,
    "info": tw.Folder.info,
    "jobs cancel": tw.Job.cancel,
    "jobs list": tw.jobs,
    "jobs logs": tw.Job.logs,
    "jobs status": tw.Job.status,
    "jobs wait": tw.Job.wait,
    "pack": tw.Folder.pack,
    "plan": tw.Scenario.plan,
    "report": tw.Folder.report,
    "run": tw.Scenario.run,
    "sweep": tw.Run.sweep,
    "verify": tw.Run.verify,
    "whatif": tw.Run.whatif,
    "works": tw.Run.works,
}
# `generate` passes any option on.
MODELS = {f"generate {model}" for model in ("chord", "lyme", "mm1", "phold")}
OF_THE_TERMINAL = {"completions", "demo", "serve", "worker"}
GLOBAL = {"help", "json", "log_format", "verbose"}


def helped(command):
    return subprocess.check_output([BINARY, *command.split(), "--help"], text=True)


def commands(parent=""):
    listed = helped(parent).partition("Commands:\n")[2].split("\n\n")[0]
    names = [f"{parent} {name}".strip() for name in re.findall(r"^  (\w+)", listed, re.MULTILINE)]
    return {
        leaf for name in names if not name.endswith("help") for leaf in commands(name) or [name]
    }


def keywords(call):
    """Those that a type checker would allow."""
    names = set()
    for form in typing.get_overloads(call) or [call]:
        for name, parameter in inspect.signature(form).parameters.items():
            if parameter.kind is parameter.VAR_KEYWORD:
                group = re.fullmatch(r"Unpack\[(\w+)\]", parameter.annotation)[1]
                names |= getattr(_options, group).__optional_keys__
            else:
                names.add(name)
    return {name.rstrip("_") for name in names}


def test_every_command_has_a_call():
    assert commands() == set(CALLS) | MODELS | OF_THE_TERMINAL


@pytest.mark.parametrize("command", CALLS)
def test_every_option_is_a_keyword(command):
    flags = re.findall(r"^  (?:-\w, |    )--([\w-]+)", helped(command), re.MULTILINE)
    options = {flag.replace("-", "_") for flag in flags}
    assert "json" in options
    # An object keeps these from where it was opened.
    kept = {"region"} if command.startswith("jobs") else {"base"}
    assert options - GLOBAL - kept - keywords(CALLS[command]) == set()
    arguments = {"self", "network", "table", "within", "other", "at_most_at_once", "limits"}
    assert keywords(CALLS[command]) - options - arguments == set()


def refusal(day, change):
    with pytest.raises(tw.InputError) as error:
        day.whatif(change, dry_run=True)
    return str(error.value)


def test_every_kind_of_change_is_a_class_with_its_keys(day):
    classes = [kind for kind in vars(_changes).values() if isinstance(kind, type)]
    classes = [
        kind for kind in classes if issubclass(kind, tw.Change) and getattr(kind, "kind", "")
    ]
    assert all(kind.__name__ in tw.__all__ for kind in classes)
    listed = refusal(day, {"kind": "unheard"}).rpartition("unheard")[2]
    kinds = set(re.findall(r"[a-z][a-z-]+", listed.partition(" are ")[2])) - {"and"}
    assert kinds == {kind.kind for kind in classes}

    listed = refusal(day, {"kind": "close", "unheard": 1}).rpartition("unheard`")[2]
    aliases = {"trip_id", "o_node_id", "d_node_id", "departure_time", "link_sequence"}
    fields = {field.name.rstrip("_") for kind in classes for field in dataclasses.fields(kind)}
    assert set(re.findall(r"`(\w+)`", listed)) - aliases == fields - {"lp"}


def test_every_key_of_an_answer_is_a_typed_attribute(city, day, busy):
    closure = tw.Close(link=busy[0], from_="0:10", until="0:30")
    works = [
        tw.Work(name=link, changes=[tw.Close(link=link)], duration="0:10", starts=[0, "0:20"])
        for link in busy[:2]
    ]
    settled = city.assign(out="settled", passes=2)
    usual = settled.run(out="usual", repeats=2, workers=2)
    closed = day.whatif(closure, out="closed", verify=True)
    counts = pd.DataFrame({"link_id": busy[:3], "from": "0:00", "until": "1:00", "count": 50})
    job = city.run(out="job", detach=True)
    answers = [
        city,
        settled,
        day,
        usual,
        closed,
        usual.whatif(closure, out="adapted", adapt=True),
        day.sweep(each="link", apply="close", sample=3, out="ranks"),
        day.works(works, out="programme"),
        city.branch([{"options": [[], [closure]]}], out="branches"),
        day.compare(closed),
        day.compare(counts=counts),
        day.report("day.html"),
        job.wait(),
        job,
    ]
    folders = [answer for answer in answers if isinstance(answer, tw.Folder)]
    opened = [tw.open(folder) for folder in folders]
    assert [type(folder) for folder in opened] == [type(folder) for folder in folders]
    untyped = {
        (type(answer).__name__, key)
        for answer in answers + opened
        for key in answer.figures
        if key != "folder"
        and not any(key in inspect.get_annotations(base) for base in type(answer).__mro__)
    }
    # These are methods, and `answer[key]` has the figure.
    assert {(kind, key) for kind, key in untyped if key not in ("links", "trips", "works")} == set()
