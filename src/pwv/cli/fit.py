"""The `pwv fit` command: fit local models to soundings."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import pwv
from pwv.cli import options as o
from pwv.cli.outcome import Outcome, records, with_outcome
from pwv.cli.terminal import print_table, progress_bar, show

if TYPE_CHECKING:
    from pwv.models.records import Ranking

EXAMPLE = "pwv fit sonde/ --end 2017 -o models.json"


def _chosen(ranking: "Ranking", scale: float) -> tuple[str, str]:
    score = ranking.candidates.get(ranking.model)
    return ranking.model, f"{scale * score.rms:.2f}" if score else "-"


@with_outcome()
@o.reads_files
def command(
    paths: Annotated[list[str], o.paths("soundings, or tables written by pwv integrate,")],
    output: Annotated[
        str, Option("-o", "--output", metavar="FILE", help="Write the models to this JSON file.")
    ],
    stations: o.Stations = None,
    method: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="Integrate soundings over 'pressure' (the default) or over 'height'. A table "
            "keeps the method that it was made with.",
        ),
    ] = None,
    constants: o.Constants = None,
    standard_levels: o.StandardLevels = False,
    height: Annotated[
        float | None,
        Option(
            metavar="M",
            help="Start each sounding at this antenna height, in metres above sea level.",
        ),
    ] = None,
    regional: Annotated[
        bool,
        Option(
            "--regional",
            help="Also fit one model of Tm to all stations together. It is used for the antennas "
            "that have no radiosonde station nearby.",
        ),
    ] = False,
    limit: o.Limit = None,
    scheduler: o.Scheduler = None,
    **reading: Any,
) -> Outcome:
    """Fit local models of the zenith delays and the weighted mean temperature to soundings.

    At each radiosonde station, cross-validation selects a model of the zenith hydrostatic delay
    (ZHD), the zenith wet delay (ZWD) and the weighted mean temperature (Tm). The table shows each
    model's root mean square error (RMSE).
    """
    from pwv.io.reading.overwriting import keep_inputs
    from pwv.models.fitted import region_of, stations_of

    keep_inputs("fit", [output], paths, stations)
    with progress_bar() as progress:
        models = pwv.fit(
            paths,
            stations=stations,
            standard_levels=standard_levels,
            height=height,
            regional=regional,
            limits=o.limits(limit),
            scheduler=scheduler,
            progress=progress,
            **o.if_given(method=method, constants=constants),
            **reading,
        )
    models.write(output)
    rows = (
        (
            name,
            station.soundings,
            *_chosen(station.rankings["tm"], scale=1),
            *_chosen(station.rankings["zhd"], scale=1000),
            *_chosen(station.rankings["zwd"], scale=1000),
        )
        for name, station in stations_of(models).items()
    )
    print_table(("station", "n", "Tm", "RMSE K", "ZHD", "RMSE mm", "ZWD", "RMSE mm"), rows, left=1)
    region = region_of(models)
    if region:
        show("", f"Regional Tm from {len(region.stations)} stations, each left out in turn:")
        scores = (
            (name, f"{score.rms:.2f}", "selected" if name == region.ranking.model else "")
            for name, score in region.ranking.candidates.items()
        )
        print_table(("model", "RMSE K", ""), scores, left=1)
    return Outcome(models.problems, lambda: {"scores": records(models.scores)})
