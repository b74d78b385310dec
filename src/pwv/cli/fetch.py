from typing import Annotated, Any

from typer import Option

import pwv
from pwv.cli import options as o
from pwv.cli.terminal import finish, progress_bar, say
from pwv.wording import counted

EXAMPLE = "pwv fetch --sonde uzhhorod --gnss UZHL --start 2000 --end 2008 -o data"
_MORE, _SOURCES = "Weather and heights", "Producers"


def command(
    output: o.Folder,
    sonde: Annotated[
        list[str] | None,
        Option(metavar="ID", help="An id, a unique name, or 'nearest' to --gnss. May repeat."),
    ] = None,
    gnss: Annotated[
        list[str] | None, Option(metavar="ID", help="An id, or 'nearest' to --sonde. May repeat.")
    ] = None,
    start: Annotated[
        str | None, Option(metavar="TIME", help="From this year, month or day, in UTC.")
    ] = None,
    end: Annotated[
        str | None, Option(metavar="TIME", help="Up to and including this one. By default, now.")
    ] = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Print the addresses, and fetch only the lists of stations.")
    ] = False,
    barometer: Annotated[
        bool,
        Option(
            "--barometer",
            rich_help_panel=_MORE,
            help="Also GHCNh's nearest barometer. With no station named, for the delays in DIR.",
        ),
    ] = False,
    gpt3: Annotated[
        bool, Option("--gpt3", rich_help_panel=_MORE, help="Also the GPT3 climatology.")
    ] = False,
    geoid: Annotated[
        bool | None,
        Option(
            rich_help_panel=_MORE,
            help="Also EGM96. By default with --gnss or --barometer, unless PROJ has a geoid.",
        ),
    ] = None,
    sonde_source: Annotated[
        str,
        Option(metavar="NAME", rich_help_panel=_SOURCES, help="igra, or wyoming for a few days."),
    ] = "igra",
    gnss_source: Annotated[
        str,
        Option(
            metavar="NAME", rich_help_panel=_SOURCES, help="ngl, or igs with a login in .netrc."
        ),
    ] = "ngl",
) -> None:
    """Download soundings, delays and what goes with them, into a folder for compare."""
    sources: dict[str, Any] = {"sonde_source": sonde_source, "gnss_source": gnss_source}
    with progress_bar(of_bytes=True) as progress:
        done = pwv.fetch(
            output,
            sonde=sonde,
            gnss=o.station_ids(gnss),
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
        print(*done.files, sep="\n")
    else:
        missing = f"; {len(done.problems)} missing" if done.problems else ""
        files = counted(len(done.files), "file")
        say(f"pwv: {files} in {output}, {done.downloaded} newly downloaded{missing}")
    finish(done.problems)
