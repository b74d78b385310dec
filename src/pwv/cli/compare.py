"""The `pwv compare` command: validate GNSS water vapour against radiosondes."""

import os
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import pwv
from pwv import defaults
from pwv.cli import options as o
from pwv.cli.findings import print_findings
from pwv.cli.outcome import Outcome, of_comparison, with_outcome
from pwv.cli.terminal import progress_bar, show
from pwv.errors import OptionError, check_choice
from pwv.option_names import name_folder

if TYPE_CHECKING:
    from pwv.analysis.comparison.results import Comparison

EXAMPLE = "pwv compare data -o out"


def _print_summary(result: "Comparison") -> None:
    print_findings(result)
    summary = result.summary
    reasons = ", ".join(f"{count} {name}" for name, count in summary["left_out"].items())
    paired = f"{summary['paired_soundings']} of {summary['soundings']} soundings paired"
    show(f"\n{paired}; left out: {reasons}" if reasons else f"\n{paired}")


@with_outcome()
@o.reads_files
def command(
    output: o.Folder,
    folders: Annotated[
        list[str] | None,
        Argument(
            metavar="FOLDER",
            help="Read soundings, GNSS delays, surface meteorology, station positions and a "
            "geoid from these folders. Files are recognised by their content. An option "
            "such as --met replaces the folder's files of that kind.",
        ),
    ] = None,
    sonde: Annotated[
        list[str] | None,
        Option(metavar="PATH", help="Read soundings from this path. This option may be repeated."),
    ] = None,
    gnss: Annotated[
        list[str] | None,
        Option(
            metavar="PATH", help="Read GNSS delays from this path. This option may be repeated."
        ),
    ] = None,
    stations: o.Stations = None,
    report: o.Report = True,
    figures: o.Figures = None,
    max_distance: o.MaxDistance = defaults.MAX_DISTANCE,
    max_height_difference: Annotated[
        float,
        Option(
            metavar="M",
            rich_help_panel=o.PAIRING,
            help="Pair only launch sites and antennas whose heights differ by at most this "
            "many metres.",
        ),
    ] = defaults.MAX_HEIGHT_DIFFERENCE,
    window: Annotated[
        float,
        Option(
            metavar="MINUTES",
            rich_help_panel=o.PAIRING,
            help="Average the GNSS epochs from this many minutes before the launch to this "
            "many after it.",
        ),
    ] = defaults.WINDOW,
    sonde_weather: Annotated[
        str,
        Option(
            metavar="WHERE",
            rich_help_panel=o.PAIRING,
            help=(
                "Choose where the retrieval may use the sounding's own surface pressure: at "
                "'stations' with no other pressure, in all 'gaps', or 'never'."
            ),
        ),
    ] = defaults.SONDE_WEATHER,
    remove_outliers: o.RemoveOutliers = False,
    changes: o.Changes = None,
    witness: o.ReferenceSeries = None,
    sensor: Annotated[
        str,
        Option(
            metavar="NAME",
            rich_help_panel=o.PAIRING,
            help="Use these radiosonde sensor errors in the uncertainty budget: wmo, modern "
            "or paper (Kablak 2011).",
        ),
    ] = defaults.SENSOR,
    met: o.Met = None,
    geoid: o.Geoid = None,
    met_distance: o.MetDistance = defaults.MET_DISTANCE,
    met_gap: o.MetGap = None,
    models: o.Models = None,
    zhd: o.Zhd = None,
    tm: o.Tm = None,
    method: o.Method = defaults.METHOD,
    constants: o.Constants = None,
    standard_levels: o.StandardLevels = False,
    limit: o.Limit = None,
    scheduler: o.Scheduler = None,
    **reading: Any,
) -> Outcome:
    """Compare the water vapour from GNSS with that from radiosondes.

    Each sounding is paired with the GNSS epochs around its launch. The output gives the bias,
    standard deviation and root mean square error (RMSE) of precipitable water vapour (IWV) in
    kg/m², and the change points of the bias.
    """
    from pwv.analysis.comparison.results import FIGURE_FORMATS

    check_choice("--figures", figures or "png", FIGURE_FORMATS)
    if not (folders or (sonde and gnss)):
        raise OptionError("no input was given: give a folder, or both --sonde and --gnss")
    from pwv.io.reading.overwriting import keep_inputs, written_by
    from pwv.io.sources.argument_types import Paths
    from pwv.jobs.folders import for_comparison
    from pwv.jobs.options import RetrievalOptions

    written = [os.path.join(output, name) for name in ("pairs.csv", "summary.json", "models.json")]
    keep_inputs("compare", written, folders, sonde, gnss, met, stations, geoid, changes, witness)
    if models and written_by(models) != "compare":
        keep_inputs("compare", written, models)
    keywords: Any = {name: value for name, value in reading.items() if name != "threads"}
    given = RetrievalOptions(met=met, stations=stations, geoid=geoid, reading=keywords)
    soundings: Paths = sonde or []
    delays: Paths = gnss or []
    known_changes: Paths | None = changes
    if folders:
        name_folder(folders)
        soundings, delays, known_changes, given = for_comparison(
            folders, given, sonde, gnss, changes
        )
    # The library checks these names, whose types are narrower than `str` there.
    choices: dict[str, Any] = {
        "method": method,
        "sonde_weather": sonde_weather,
        "zhd": zhd,
        "tm": tm,
        "constants": constants,
    }
    with progress_bar() as progress:
        result = pwv.compare(
            soundings,
            delays,
            met=given.met,
            stations=given.stations,
            models=models,
            standard_levels=standard_levels,
            sensor=sensor,
            max_distance=max_distance,
            max_height_difference=max_height_difference,
            window=window,
            remove_outliers=remove_outliers,
            changes=known_changes,
            witness=witness,
            geoid=given.geoid,
            met_distance=met_distance,
            met_gap=met_gap,
            limits=o.limits(limit),
            scheduler=scheduler,
            progress=progress,
            **choices,
            **reading,
        )
    result.write(output, report=report, figures=figures)  # type: ignore[arg-type]
    _print_summary(result)
    return of_comparison(result)
