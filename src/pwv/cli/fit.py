from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import pwv
from pwv.cli import options as o
from pwv.cli.terminal import finish, print_table, progress_bar

if TYPE_CHECKING:
    from pwv.models.records import Ranking

EXAMPLE = "pwv fit sonde/ --end 2017 -o models.json"


def _chosen(ranking: "Ranking", scale: float) -> tuple[str, str]:
    score = ranking.candidates.get(ranking.model)
    return ranking.model, f"{scale * score.rms:.2f}" if score else "-"


@o.reads_files
def command(
    paths: Annotated[list[str], o.paths("Soundings, or tables from pwv integrate")],
    output: Annotated[
        str, Option("-o", "--output", metavar="FILE", help="The models.json to write.")
    ],
    stations: o.Stations = None,
    method: Annotated[
        str | None,
        Option(metavar="NAME", help="pressure (the default) or height. A table brings its own."),
    ] = None,
    constants: o.Constants = None,
    standard_levels: o.StandardLevels = False,
    height: Annotated[
        float | None,
        Option(metavar="M", help="Cut the soundings at an antenna's height above sea level."),
    ] = None,
    limit: o.Limit = None,
    scheduler: o.Scheduler = None,
    **reading: Any,
) -> None:
    """Fit local models of ZHD, ZWD and Tm at each sonde station, and choose among them."""
    from pwv.io.reading.overwriting import keep_inputs
    from pwv.models.fitted import stations_of

    keep_inputs("fit", [output], paths, stations)
    with progress_bar() as progress:
        models = pwv.fit(
            paths,
            stations=stations,
            method=method,  # type: ignore[arg-type]
            constants=constants,
            standard_levels=standard_levels,
            height=height,
            limits=o.limits(limit),
            scheduler=scheduler,
            progress=progress,
            **reading,
        )
    models.write(output)
    rows = (
        (
            name,
            own.soundings,
            *_chosen(own.rankings["tm"], 1),
            *_chosen(own.rankings["zhd"], 1000),
            *_chosen(own.rankings["zwd"], 1000),
        )
        for name, own in stations_of(models).items()
    )
    print_table(("station", "n", "Tm", "RMS K", "ZHD", "RMS mm", "ZWD", "RMS mm"), rows, left=1)
    finish(models.problems)
