"""Options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

import typer
from typer import Option

from pwv.errors import OptionError
from pwv.option_names import OTHER_FILES

T = TypeVar("T")
# The headings under which the help groups the options.
RUNNING = "Running"
PAIRING = "Pairing"
_READING = "Reading"
_WEATHER = "Surface meteorology and heights"
_SCIENCE = "Method and models"
_ATTRIBUTION = "Attribution of change points"

Table = Annotated[
    str | None,
    Option(
        "-o",
        "--output",
        metavar="FILE",
        help=(
            "Write to this .csv, .parquet or .nc file, which may be a URL. A name that ends in / "
            "is a dataset folder, which later runs update incrementally. By default, CSV "
            "goes to the standard output."
        ),
    ),
]
TableFileIfGiven = Annotated[
    str | None,
    Option(
        "-o",
        "--output",
        metavar="FILE",
        help="Write to this .csv, .parquet or .nc file, which may be a URL. By default, CSV goes "
        "to the standard output.",
    ),
]
Labels = Annotated[
    list[str] | None,
    Option(
        metavar="NAME",
        help="Call a source by this name. Repeat the option, in the order of the sources. By "
        "default, the name is that of the file or folder.",
    ),
]
Folder = Annotated[
    str, Option("-o", "--output", metavar="DIR", help="Write the output into this folder.")
]
Report = Annotated[bool, Option(help="Write report.html.")]
Figures = Annotated[
    str | None, Option(metavar="png|svg|pdf", help="Also save each figure in this format.")
]
MaxDistance = Annotated[
    float,
    Option(
        metavar="KM",
        rich_help_panel=PAIRING,
        help="Pair only stations that are at most this many km apart.",
    ),
]
RemoveOutliers = Annotated[
    bool,
    Option(
        "--remove-outliers",
        rich_help_panel=PAIRING,
        help="Remove outliers from the pairs. By default they are flagged and kept.",
    ),
]
Changes = Annotated[
    list[str] | None,
    Option(
        metavar="PATH",
        rich_help_panel=_ATTRIBUTION,
        help="Read known equipment changes from site logs, or from a table with the "
        "columns station, time and change. This option may be repeated.",
    ),
]
ReferenceSeries = Annotated[
    list[str] | None,
    Option(
        metavar="PATH",
        rich_help_panel=_ATTRIBUTION,
        help="Read a reference series of IWV from a third instrument, solution or "
        "reanalysis. It shows which instrument caused a change point. This option "
        "may be repeated.",
    ),
]
Stations = Annotated[
    list[str] | None,
    Option(
        metavar="FILE",
        help="Read station positions from a table, site logs, a SINEX or CRD file, or a "
        "station list. This option may be repeated.",
    ),
]
Met = Annotated[
    list[str] | None,
    Option(
        metavar="PATH",
        rich_help_panel=_WEATHER,
        help="Read surface meteorology from RINEX met files, tables, ISD-Lite, VMF, "
        "soundings, ERA5, a GPT3 grid, or the delay file of a nearby antenna that has a barometer. "
        "This option may be repeated.",
    ),
]
Geoid = Annotated[
    str | None,
    Option(
        metavar="FILE",
        rich_help_panel=_WEATHER,
        help="Convert between ellipsoidal and orthometric heights with this GTX or "
        "GeoTIFF geoid grid. By default, pwv looks for one in PROJ's data folders.",
    ),
]
_MET_DISTANCE = Option(
    metavar="KM",
    rich_help_panel=_WEATHER,
    show_default="50",
    help="Use the surface meteorology of other stations up to this many km away.",
)
MetDistance = Annotated[float, _MET_DISTANCE]
# A dataset remembers its options, so the commands that update one must see which were left out.
MetDistanceIfGiven = Annotated[float | None, _MET_DISTANCE]
MetGap = Annotated[
    float | None,
    Option(
        metavar="HOURS",
        rich_help_panel=_WEATHER,
        help=(
            "Interpolate surface meteorology across gaps of up to this many hours. The "
            "default is 3, but 6 for a weather model and 14 for soundings."
        ),
    ),
]
_METHOD = Option(
    metavar="NAME",
    rich_help_panel=_SCIENCE,
    show_default="pressure",
    help="Integrate soundings over 'pressure', or over 'height' with the trapezoid "
    "rule of Kablak (2011).",
)
Method = Annotated[str, _METHOD]
MethodIfGiven = Annotated[str | None, _METHOD]
Constants = Annotated[
    str | None,
    Option(
        metavar="NAME",
        rich_help_panel=_SCIENCE,
        help="Use this set of refractivity constants: bevis1994 (the default), "
        "thayer1974, rueger2002 or smith-weintraub1953.",
    ),
]
StandardLevels = Annotated[
    bool,
    Option(
        "--standard-levels",
        rich_help_panel=_SCIENCE,
        help="Use only the surface and the standard pressure levels of each sounding.",
    ),
]
Models = Annotated[
    str | None,
    Option(
        metavar="FILE",
        rich_help_panel=_SCIENCE,
        help="Use the local models in this models.json, which pwv fit writes.",
    ),
]
Zhd = Annotated[
    str | None,
    Option(
        metavar="NAME",
        rich_help_panel=_SCIENCE,
        help="Use this model of the zenith hydrostatic delay (ZHD), such as saastamoinen, "
        "hopfield or local. 'supplied' uses the values in the input files. An "
        "unknown name prints the list of models.",
    ),
]
Tm = Annotated[
    str | None,
    Option(
        metavar="NAME",
        rich_help_panel=_SCIENCE,
        help="Use this model of the weighted mean temperature (Tm), such as bevis, "
        "bevis-gpt3 or local, or a published line in K, such as '0.72*T+70.2'. 'supplied' uses "
        "the values in the input files. An unknown name prints the list of models.",
    ),
]
Limit = Annotated[
    list[str] | None,
    Option(
        metavar="NAME=VALUE",
        rich_help_panel=_SCIENCE,
        help="Change a threshold of the quality control, as in ztd_spike=0.03, or turn a test off, "
        "as in humidity_gap=off. This option may be repeated.",
    ),
]
Station = Annotated[
    list[str] | None,
    Option(
        metavar="ID",
        rich_help_panel=_READING,
        help="Use only this station. This option may be repeated.",
    ),
]
Start = Annotated[
    str | None,
    Option(
        metavar="TIME",
        rich_help_panel=_READING,
        help="Use only data from this year, day or time onwards, in UTC.",
    ),
]
End = Annotated[
    str | None,
    Option(
        metavar="TIME",
        rich_help_panel=_READING,
        help="Use only data up to and including this year, day or time, in UTC.",
    ),
]
Column = Annotated[
    list[str] | None,
    Option(
        metavar="NAME=COLUMN",
        rich_help_panel=_READING,
        help="Say which column or model variable holds a quantity, as in pressure=Luftdruck, or "
        "skip one with ignore=COLUMN. It applies to the files that have one of that name. In a "
        "table, COLUMN can also be a number, from 1. This option may be repeated.",
    ),
]
Unit = Annotated[
    list[str] | None,
    Option(
        metavar="NAME=UNIT",
        rich_help_panel=_READING,
        help="Give the unit of a column or model variable that states no unit, as in "
        "temperature=degC. This option may be repeated.",
    ),
]
Scheduler = Annotated[
    str | None,
    Option(
        metavar="ADDRESS",
        rich_help_panel=RUNNING,
        help="Run on the Dask cluster whose scheduler has this address.",
    ),
]
Threads = Annotated[
    int | None,
    Option(
        min=1,
        metavar="N",
        rich_help_panel=RUNNING,
        help="Use this many cores, as threads or as worker processes. The default is all cores.",
    ),
]


def pairs(option: str, given: list[str] | None) -> dict[str, str]:
    """Parse the values of an option that takes NAME=VALUE."""
    values = {}
    for pair in given or ():
        name, equals, value = pair.partition("=")
        if not equals:
            raise OptionError(f"{option} takes NAME=VALUE; got {pair!r}")
        values[name.strip()] = value
    return values


def titles(given: list[str] | None) -> dict[str, Any]:
    """Parse --column. One quantity may have a different column name in each table."""
    named: dict[str, list[str]] = {}
    for pair in given or ():
        for name, title in pairs("--column", [pair]).items():
            named.setdefault(name, []).append(title)
    return {name: several[0] if len(several) == 1 else several for name, several in named.items()}


def _zones(given: list[str]) -> str | dict[str, str] | None:
    """Parse --timezone. A file's name may contain an equals sign, but a zone does not."""
    parts = (text.rpartition("=") for text in given)
    zones = {name or OTHER_FILES: zone for name, _, zone in parts}
    return zones if set(zones) - {OTHER_FILES} else zones.get(OTHER_FILES)


def units(given: list[str] | None) -> dict[str, str]:
    return pairs("--unit", given)


def limits(given: list[str] | None) -> dict[str, Any]:
    return pairs("--limit", given)


def if_given(**options: Any) -> dict[str, Any]:
    """The options without those that were left out, which then keep the library's default."""
    return {name: value for name, value in options.items() if value is not None}


def station_ids(given: list[str] | None) -> list[str] | None:
    """Parse --station, each value of which may list several ids with commas."""
    if not given:
        return None
    return [name for names in given for name in names.split(",")]


def _reading(
    station: Station = None,
    start: Start = None,
    end: End = None,
    time: Annotated[
        str | None,
        Option(
            "--time",
            metavar="TIME",
            rich_help_panel=_READING,
            help="Use this time, in UTC, for a sounding whose file gives no time.",
        ),
    ] = None,
    column: Column = None,
    unit: Unit = None,
    date_format: Annotated[
        str | None,
        Option(
            metavar="FORMAT",
            rich_help_panel=_READING,
            help="Read the times in tables with this format, as in '%d/%m/%Y %H:%M'.",
        ),
    ] = None,
    timezone: Annotated[
        list[str] | None,
        Option(
            metavar="[FILE=]ZONE",
            rich_help_panel=_READING,
            help="Use this time zone, such as America/Edmonton or -07:00, for tables in local "
            "time. If the input has several tables, name the file, a pattern of files, or the "
            "kind of data, as in ztd.csv=-07:00 or delays=UTC. This option may be repeated.",
        ),
    ] = None,
    decimal: Annotated[
        str | None,
        Option(
            metavar="SIGN",
            rich_help_panel=_READING,
            help="Use this decimal separator for a table whose numbers are ambiguous.",
        ),
    ] = None,
    encoding: Annotated[
        str | None,
        Option(
            metavar="NAME",
            rich_help_panel=_READING,
            help="Read tables that are not in Unicode with this text encoding.",
        ),
    ] = None,
    formats: Annotated[
        list[str] | None,
        Option(
            "--format",
            metavar="FILE",
            rich_help_panel=_READING,
            help="Read tables as this TOML file declares them. Such a file in the folder of the "
            "data needs no option. `pwv inspect --draft` writes one. This option may be repeated.",
        ),
    ] = None,
    stdin_name: Annotated[
        str | None,
        Option(
            metavar="NAME",
            rich_help_panel=_READING,
            help="Give a file name to the standard input ('-'). SuomiNet and ISD-Lite files "
            "need their name.",
        ),
    ] = None,
    threads: Threads = None,
) -> dict[str, Any]:
    return {
        "only": station_ids(station),
        "start": start,
        "end": end,
        **({"time": time} if time else {}),
        "titles": titles(column),
        "units": units(unit),
        "date_format": date_format,
        "timezone": _zones(timezone or []),
        "decimal": decimal,
        "encoding": encoding,
        "stdin_name": stdin_name,
        "formats": formats or None,
        "threads": threads,
        "on_error": "skip",
    }


def with_parameters(run: Callable[..., T], shown: list[inspect.Parameter]) -> Callable[..., T]:
    """Set the parameters from which Typer makes a command's options."""
    run.__signature__ = inspect.Signature(shown)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in shown}
    return run


def reads_files(command: Callable[..., T]) -> Callable[..., T]:
    """Add the options of `_reading` to a command, which receives them as `**reading`."""
    declared = [
        p for p in inspect.signature(command).parameters.values() if p.kind is not p.VAR_KEYWORD
    ]
    shared = dict(inspect.signature(_reading).parameters)
    for parameter in declared:  # `map` has a --time of its own
        shared.pop(parameter.name, None)

    @functools.wraps(command)
    def run(**given: Any) -> T:
        reading = _reading(**{name: given.pop(name) for name in shared})
        return command(**given, **reading)

    return with_parameters(run, [*declared, *shared.values()])


def paths(what: str) -> Any:
    return typer.Argument(
        metavar="PATH",
        help=f"Read {what} from these files, folders, glob patterns or URLs. Give - for "
        "the standard input.",
        show_default=False,
    )
