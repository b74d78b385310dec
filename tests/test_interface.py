"""What a released pwv offered, this one still offers.

After adding to the interface, run this file to pin the additions; the diff must only add.
"""

import inspect
import json
import tempfile
from pathlib import Path

import typer.main

import pwv
from pwv.cli.main import make_app
from pwv.io.context.options import ReadKeywords

PINNED = Path(__file__).with_name("interface.json")


def parameters(function):
    """Each with its place, unless it is keyword-only, and its default."""
    found = []
    for place, p in enumerate(inspect.signature(function).parameters.values()):
        if p.kind is p.VAR_KEYWORD:
            found += list(ReadKeywords.__annotations__) if p.name == "reading" else [f"**{p.name}"]
        else:
            default = "" if p.default is p.empty else f"={p.default!r}"
            found.append(f"{place}:" * (p.kind is not p.KEYWORD_ONLY) + p.name + default)
    return found


def python_names():
    found = {f"figures.{n}": parameters(getattr(pwv.figures, n)) for n in pwv.figures.__all__}
    for name in pwv.__all__:
        item = getattr(pwv, name)
        if item is pwv.Flag:
            found[name] = [f"{key}={flag.value}" for key, flag in item.__members__.items()]
        elif inspect.isclass(item):
            members = {*vars(item), *getattr(item, "__annotations__", ())}
            found[name] = sorted(member for member in members if member[0] != "_")
            found[name] += [f"is {base.__name__}" for base in item.__bases__]
            for member, value in vars(item).items():
                if member[0] != "_" and inspect.isfunction(value):
                    found[f"{name}.{member}"] = parameters(value)
        elif callable(item):
            found[name] = parameters(item)
    return found


def options():
    commands = typer.main.get_command(make_app()).commands
    return {
        name: [flag for p in command.params for flag in p.opts + p.secondary_opts if flag[0] == "-"]
        for name, command in commands.items()
    }


def columns(folder):
    pwv.simulate(folder, stations=4, interval=3600)
    soundings = pwv.read_soundings(folder / "sonde", only="ZZM00000001")
    retrieved = pwv.retrieve(folder / "gnss", end="2020-01")
    result = pwv.compare(soundings, folder / "gnss")
    trend = pwv.trend(result.pairs)
    alike = pwv.intercompare(retrieved, retrieved, max_distance=1)
    tables = {
        "metadata": soundings.metadata,
        "levels": soundings.levels,
        "integrate": soundings.integrate(),
        "inversions": soundings.inversions(),
        "uncertainty": soundings.uncertainty(),
        "delays": pwv.read_delays(folder / "gnss"),
        "met": pwv.read_met(soundings),
        "stations": pwv.read_stations(folder / "stations.csv"),
        "inspect": pwv.inspect(folder / "stations.csv"),
        "retrieve": retrieved,
        "average": pwv.average(retrieved),
        "scores": result.models.scores,
        "pairs": result.pairs,
        "summary": result.summary,
        "summary.stations": result.summary["stations"][0],
        "summary.sondes": result.summary["sondes"]["ZZM00000001"],
        "summary.periods": result.summary["stations"][0]["periods"][0],
        "intercompare": alike.pairs,
        "intercompare.summary": alike.summary,
        "intercompare.stations": alike.summary["stations"][0],
        "trends": trend.table,
        "monthly": trend.monthly,
        "steps": trend.steps,
        "map": pwv.map_iwv(retrieved, time="2020-01-02"),
    }
    return {name: list(table) for name, table in tables.items()}


def interface(folder):
    return {"python": python_names(), "commands": options(), "columns": columns(folder)}


def test_the_interface_is_the_pinned_one(tmp_path):
    now, pinned = (
        {(part, name, entry) for part in of for name in of[part] for entry in ("", *of[part][name])}
        for of in (interface(tmp_path), json.loads(PINNED.read_text()))
    )
    assert not pinned - now, "a release promised these"
    assert not now - pinned, "pin these, if they can be kept for good"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        PINNED.write_text(json.dumps(interface(Path(scratch)), indent=1) + "\n")
