"""report.html: one page that needs nothing else."""

import base64
import io
import json
import os
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined

from pwv.analysis.comparison import Comparison, summary_of
from pwv.analysis.reasons import REASONS
from pwv.analysis.summary_types import StationPair
from pwv.io.output.atomic import PathLike, atomic, file_name
from pwv.report import error_figures as errors
from pwv.report import paper_figures as paper
from pwv.report import verdict
from pwv.report.style import as_image, drawn, save

# Beyond these many station pairs, a section shows the brief set of figures, then none.
_FULL, _BRIEF = 3, 30
_BRIEF_SET = ("iwv_series", "scatter")
_POOLED_SET = ("scatter", "iwv_density", "by_month", "by_hour", "budget", "ztd_densities")


class Plot(NamedTuple):
    draw: Callable[..., Any]
    caption: str


PLOTS = {
    "ztd_series": Plot(
        paper.ztd_series, "Fig. 1. Total delay by three methods, over the 30 days with most pairs."
    ),
    "ztd_densities": Plot(
        paper.ztd_densities, "Fig. 2. Densities m/(n Δd) of the differences in total delay."
    ),
    "zhd_series": Plot(
        paper.zhd_series, "Fig. 3. Hydrostatic delay from the sonde and from the models."
    ),
    "zhd_residuals": Plot(
        paper.zhd_residuals, "Fig. 4. The sonde's hydrostatic delay minus each model's."
    ),
    "tm_fit": Plot(paper.tm_fit, "Fig. 5. Mean temperature against surface temperature."),
    "iwv_series": Plot(paper.iwv_series, "Fig. 6. Water vapour from the sonde and from GNSS."),
    "iwv_density": Plot(
        paper.iwv_density,
        "Fig. 7. Density of the differences in bins of 0.5 kg/m², and its Gaussian.",
    ),
    "scatter": Plot(
        errors.scatter, "GNSS against the sonde. The line allows for equal errors in both."
    ),
    "by_month": Plot(errors.by_month, "Differences by month."),
    "by_hour": Plot(errors.by_hour, "Differences by hour."),
    "ranking_tm": Plot(
        errors.model_ranking, "Models of Tm, each scored on blocks of time that it never saw."
    ),
    "ranking_zhd": Plot(
        partial(errors.model_ranking, quantity="zhd"),
        "Models of ZHD. A gain below 0.5 mm does not unseat a simpler one.",
    ),
    "ranking_zwd": Plot(
        partial(errors.model_ranking, quantity="zwd"), "Models of ZWD from surface weather alone."
    ),
    "budget": Plot(
        errors.budget,
        "The error budget. It leaves out the different air that the two instruments see.",
    ),
    "inversions_temperature": Plot(
        errors.inversions, "Temperature inversions by height above the ground."
    ),
    "inversions_humidity": Plot(
        partial(errors.inversions, kind="humidity"), "Inversions of the vapour pressure."
    ),
}


def _station(entry: StationPair) -> tuple[str, str]:
    return entry["sonde_station"], entry["gnss_station"]


def _embedded(result: Comparison, name: str, station: paper.Station) -> dict[str, Any]:
    image = as_image(drawn(partial(PLOTS[name].draw, result, station=station)), 150)
    image.save(buffer := io.BytesIO(), "png")
    data = base64.b64encode(buffer.getvalue()).decode()
    return {
        "caption": PLOTS[name].caption,
        "data": data,
        "width": image.width,
        "height": image.height,
    }


def write_page(result: Comparison, path: PathLike) -> None:
    summary = summary_of(result)
    entries = summary["stations"]
    shown = PLOTS if len(entries) <= _FULL else _BRIEF_SET if len(entries) <= _BRIEF else ()
    sections = [
        {
            "found": entry,
            "sonde": (sonde := summary["sondes"][entry["sonde_station"]]),
            "sentences": verdict.sentences(entry, sonde),
            "figures": {name: _embedded(result, name, _station(entry)) for name in shown},
        }
        for entry in entries
    ]
    environment = Environment(
        loader=PackageLoader("pwv.report", ""),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "number": verdict.number,
        "interval": verdict.interval,
        "json": json.dumps,
    }
    text = environment.get_template("page.html").render(
        summary=summary,
        sentences=verdict.overall_sentences(summary),
        sections=sections,
        pooled={name: _embedded(result, name, None) for name in _POOLED_SET if len(entries) > 1},
        abridged=len(entries) > _FULL,
        reasons=REASONS,
        bands=errors.BAND_NAMES,
    )
    with (
        atomic(path) as partial_path,
        open(partial_path, "w", encoding="utf-8", errors="replace") as file,
    ):
        file.write(text)


def save_figures(result: Comparison, folder: PathLike, kind: str) -> None:
    for entry in summary_of(result)["stations"]:
        prefix = "_".join(map(file_name, _station(entry)))
        for name, plot in PLOTS.items():
            figure = drawn(partial(plot.draw, result, station=_station(entry)))
            save(figure, os.path.join(folder, f"{prefix}_{name}.{kind}"), kind)
