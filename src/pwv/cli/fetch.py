"""The `pwv fetch` command: download data from their providers."""

from typing import Annotated, Any

from typer import Option

import pwv
from pwv import defaults
from pwv.cli import options as o
from pwv.cli.outcome import Outcome, with_outcome
from pwv.cli.terminal import printable, progress_bar, say, show
from pwv.errors import OptionError, Problem
from pwv.wording import counted

EXAMPLE = "pwv fetch --sonde uzhhorod --gnss UZHL --start 2000 --end 2008 -o data"
_STUDY = "Many stations"
_MORE, _SOURCES = "Surface meteorology and heights", "Data providers"


def _check_providers() -> list[Problem]:
    from pwv.download.probing import probe_providers
    from pwv.download.providers import own_addresses

    failed = []
    for key, what, url, problem in probe_providers():
        show(
            printable(f"{key}, {what}: {f'FAILED: {url}: {problem}' if problem else 'ok'}"),
        )
        failed += [Problem(url, None, problem)] if problem else []
    if failed:
        say(f"pwv: if an address has changed, you can replace it in {own_addresses()}")
    return failed


@with_outcome()
def command(
    output: Annotated[
        str | None, Option("-o", "--output", metavar="DIR", help="Write the data into this folder.")
    ] = None,
    sonde: Annotated[
        list[str] | None,
        Option(
            metavar="ID",
            help="Download the soundings of this station. Give an id, a name, a city, or "
            "'nearest' for the best station near --gnss. This option may be repeated.",
        ),
    ] = None,
    gnss: Annotated[
        list[str] | None,
        Option(
            metavar="ID",
            help="Download the delays of this GNSS station. Give an id, a city, or 'nearest' for "
            "the stations near --sonde that best cover the period. This option may be repeated.",
        ),
    ] = None,
    region: Annotated[
        str | None,
        Option(
            metavar="W,S,E,N",
            rich_help_panel=_STUDY,
            help="Download all stations within these edges, in degrees of longitude and latitude.",
        ),
    ] = None,
    pairs: Annotated[
        bool,
        Option(
            "--pairs",
            rich_help_panel=_STUDY,
            help="Take from the region only the radiosonde stations that have a GNSS station near "
            "them, each with its best GNSS stations.",
        ),
    ] = False,
    stations: Annotated[
        str | None,
        Option(
            metavar="FILE",
            rich_help_panel=_STUDY,
            help="Download the stations or pairs in this table, as pwv stations writes it.",
        ),
    ] = None,
    max_distance: o.MaxDistance = defaults.MAX_DISTANCE,
    start: Annotated[
        str | None, Option(metavar="TIME", help="Start at this year, month or day, in UTC.")
    ] = None,
    end: Annotated[
        str | None,
        Option(
            metavar="TIME",
            help="End with this year, month or day, which is included. The default is now.",
        ),
    ] = None,
    dry_run: Annotated[
        bool,
        Option(
            "--dry-run",
            help="Print the URLs of the data files, and download only the station lists.",
        ),
    ] = False,
    max_age: Annotated[
        float | None,
        Option(
            metavar="DAYS",
            help="Fail with status 1 if the newest data of a station are older than this.",
        ),
    ] = None,
    histories: Annotated[
        bool, Option(help="Write the stations' known equipment changes to changes.csv.")
    ] = True,
    barometer: Annotated[
        bool | None,
        Option(
            rich_help_panel=_MORE,
            help="Also download the nearest barometer of the hourly Global Historical "
            "Climatology Network (GHCNh). This is the default if both kinds of station are "
            "downloaded. If no station is named, it is done for the GNSS stations in DIR.",
        ),
    ] = None,
    era5: Annotated[
        bool,
        Option(
            "--era5",
            rich_help_panel=_MORE,
            help="Also download the reanalysis ERA5 at the same stations. This needs a key for "
            "the Climate Data Store, and the extra era5.",
        ),
    ] = False,
    vmf: Annotated[
        str | None,
        Option(
            metavar="1x1|5x5",
            rich_help_panel=_MORE,
            help="Also download the grids of the Vienna Mapping Functions 3 (VMF3) at this "
            "resolution in degrees, with their orography.",
        ),
    ] = None,
    gpt3: Annotated[
        bool,
        Option(
            "--gpt3",
            rich_help_panel=_MORE,
            help="Also download the Global Pressure and Temperature 3 (GPT3) climatology.",
        ),
    ] = False,
    geoid: Annotated[
        bool | None,
        Option(
            rich_help_panel=_MORE,
            help="Also download the EGM96 geoid. This is the default with --gnss or "
            "--barometer, unless PROJ already has a geoid.",
        ),
    ] = None,
    sonde_source: Annotated[
        str,
        Option(
            metavar="NAME",
            rich_help_panel=_SOURCES,
            help="Take soundings from 'igra' (Integrated Global Radiosonde Archive), or from "
            "'wyoming' (University of Wyoming, at most 31 days).",
        ),
    ] = defaults.SONDE_SOURCE,
    gnss_source: Annotated[
        str,
        Option(
            metavar="NAME",
            rich_help_panel=_SOURCES,
            help="Take delays from 'ngl' (Nevada Geodetic Laboratory), or from 'igs' "
            "(International GNSS Service, which needs a login in ~/.netrc).",
        ),
    ] = defaults.GNSS_SOURCE,
    check: Annotated[
        bool,
        Option(
            "--check",
            rich_help_panel=_SOURCES,
            help="Download nothing, but test whether each provider answers as expected.",
        ),
    ] = False,
) -> Outcome:
    """Download soundings, GNSS delays and auxiliary data into a folder for pwv compare."""
    if check:
        chosen = (output, sonde, gnss, region, pairs, stations, start, end, dry_run, max_age)
        chosen_sources = (sonde_source, gnss_source) != ("igra", "ngl")
        if any(chosen) or chosen_sources or any((barometer, era5, vmf, gpt3, geoid)):
            raise OptionError("--check tests all providers and downloads nothing, so give it alone")
        return Outcome(_check_providers())
    if output is None:
        raise OptionError("the folder is missing: give it with -o DIR")
    sources: dict[str, Any] = {"sonde_source": sonde_source, "gnss_source": gnss_source, "vmf": vmf}
    with progress_bar(of_bytes=True) as progress:
        done = pwv.fetch(
            output,
            sonde=sonde,
            gnss=o.station_ids(gnss),
            region=region,
            pairs=pairs,
            stations=stations,
            max_distance=max_distance,
            era5=era5,
            histories=histories,
            max_age=max_age,
            start=start,
            end=end,
            barometer=barometer,
            gpt3=gpt3,
            geoid=geoid,
            dry_run=dry_run,
            on_error="skip",
            progress=progress,
            **sources,
        )
    if dry_run:
        show(*done.files)
    else:
        missing = f"; {len(done.problems)} missing" if done.problems else ""
        files = counted(len(done.files), "file")
        say(f"pwv: {files} in {output}, {done.downloaded} newly downloaded{missing}")
    return Outcome(done.problems, lambda: {"files": done.files, "downloaded": done.downloaded})
