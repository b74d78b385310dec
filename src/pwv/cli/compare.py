import os
import textwrap
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import pwv
from pwv.cli import options as o
from pwv.cli.terminal import finish, print_table, printable, progress_bar
from pwv.errors import check_choice

if TYPE_CHECKING:
    from pwv.analysis.summary_types import Summary

EXAMPLE = "pwv compare --sonde sonde/ --gnss SA46dy_2018.plt --stations stations.csv -o out"
_PAIRING = "Pairing"


def _print_summary(summary: "Summary") -> None:
    from pwv.report.verdict import number, overall_sentences

    rows = [
        (
            s["sonde_station"],
            s["gnss_station"],
            number(s["distance"], 1),
            s["n"],
            number(s["bias"], sign=True),
            number(s["sd"]),
            number(s["rms"]),
            number(s["r"], 4),
        )
        for s in summary["stations"]
    ]
    print_table(("sonde", "GNSS", "km", "n", "bias", "SD", "RMS", "r"), rows, left=2)
    reasons = ", ".join(f"{count} {name}" for name, count in summary["left_out"].items())
    print("\n" + textwrap.fill(printable(" ".join(overall_sentences(summary))), 88))
    paired = f"{summary['paired_soundings']} of {summary['soundings']} soundings paired"
    print(f"\n{paired}; left out: {reasons}" if reasons else f"\n{paired}")


@o.reads_files
def command(
    sonde: Annotated[list[str], Option(metavar="PATH", help="Soundings. May repeat.")],
    gnss: Annotated[list[str], Option(metavar="PATH", help="GNSS delays. May repeat.")],
    output: o.Folder,
    stations: o.Stations = None,
    report: Annotated[bool, Option(help="Write report.html.")] = True,
    figures: Annotated[
        str | None, Option(metavar="png|svg|pdf", help="Also save each figure in this format.")
    ] = None,
    max_distance: Annotated[
        float, Option(metavar="KM", rich_help_panel=_PAIRING, help="Between the two stations.")
    ] = 50.0,
    max_height_difference: Annotated[
        float,
        Option(metavar="M", rich_help_panel=_PAIRING, help="Between launch site and antenna."),
    ] = 500.0,
    window: Annotated[
        float,
        Option(
            metavar="MINUTES",
            rich_help_panel=_PAIRING,
            help="GNSS is averaged this long to either side of the launch.",
        ),
    ] = 30.0,
    sonde_weather: Annotated[
        str,
        Option(
            metavar="WHERE",
            rich_help_panel=_PAIRING,
            help=(
                "Use the sounding's own pressure at stations with no other, in all gaps, or never."
            ),
        ),
    ] = "stations",
    remove_outliers: Annotated[
        bool,
        Option(
            "--remove-outliers",
            rich_help_panel=_PAIRING,
            help="Leave out the pairs that are otherwise only marked.",
        ),
    ] = False,
    sensor: Annotated[
        str,
        Option(
            metavar="NAME",
            rich_help_panel=_PAIRING,
            help="The sondes' errors for the budget: wmo or paper.",
        ),
    ] = "wmo",
    met: o.Met = None,
    geoid: o.Geoid = None,
    met_distance: o.MetDistance = 50.0,
    met_gap: o.MetGap = None,
    models: o.Models = None,
    zhd: o.Zhd = None,
    tm: o.Tm = None,
    method: o.Method = "pressure",
    constants: o.Constants = None,
    standard_levels: o.StandardLevels = False,
    limit: o.Limit = None,
    scheduler: o.Scheduler = None,
    **reading: Any,
) -> None:
    """How well the water vapour of soundings and of GNSS agree, and why."""
    from pwv.analysis.comparison import FIGURE_FORMATS, summary_of

    check_choice("--figures", figures or "png", FIGURE_FORMATS)
    from pwv.io.reading.overwriting import keep_inputs, written_by

    written = [os.path.join(output, name) for name in ("pairs.csv", "summary.json", "models.json")]
    keep_inputs("compare", written, sonde, gnss, met, stations, geoid)
    if models and written_by(models) != "compare":
        keep_inputs("compare", written, models)
    choices: dict[str, Any] = {"method": method, "sonde_weather": sonde_weather}
    with progress_bar() as progress:
        result = pwv.compare(
            sonde,
            gnss,
            met=met,
            stations=stations,
            models=models,
            zhd=zhd,
            tm=tm,
            constants=constants,
            standard_levels=standard_levels,
            sensor=sensor,
            max_distance=max_distance,
            max_height_difference=max_height_difference,
            window=window,
            remove_outliers=remove_outliers,
            geoid=geoid,
            met_distance=met_distance,
            met_gap=met_gap,
            limits=o.limits(limit),
            scheduler=scheduler,
            progress=progress,
            **choices,
            **reading,
        )
    result.write(output, report=report, figures=figures)  # type: ignore[arg-type]
    _print_summary(summary_of(result))
    finish(result.problems)
