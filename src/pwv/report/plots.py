"""Which figures a comparison has, with their captions, and drawing them on the workers."""

import base64
import io
import os
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pwv.analysis.comparison.results import (
    Comparison,
    Result,
    by_station_pair,
    network_part,
    pairs_of,
)
from pwv.io.output.atomic import PathLike, file_name
from pwv.parallel.workers import Workers
from pwv.report import error_figures as errors
from pwv.report import paper_figures as paper
from pwv.report import period_figures as periods
from pwv.report.style import SIZE, WIDE, as_image, drawn, save_all

_POOLED_SET = ("scatter", "iwv_density", "by_month", "by_hour", "budget", "ztd_densities")
_OF_ANY_TWO = ("difference_series", "iwv_series", "iwv_density", "scatter", "by_month", "by_hour")


class Plot(NamedTuple):
    """One figure of the report: the function that draws it, its caption and its size."""

    draw: Callable[..., Any]
    caption: str
    size: tuple[float, float] = SIZE


PLOTS = {
    "difference_series": Plot(
        periods.difference_series,
        "The difference in IWV against time. The band is the fitted standard deviation. Each "
        "dotted line is a change point, labelled with the instrument to which it is attributed. "
        "The shading around it is the 95 % confidence interval of its date.",
        WIDE,
    ),
    "ztd_series": Plot(
        paper.ztd_series, "Zenith total delay by three methods, over the 30 days with most pairs."
    ),
    "ztd_densities": Plot(
        paper.ztd_densities, "Probability densities of the differences in zenith total delay."
    ),
    "zhd_series": Plot(
        paper.zhd_series, "Zenith hydrostatic delay from the radiosonde and from the models."
    ),
    "zhd_residuals": Plot(
        paper.zhd_residuals,
        "Zenith hydrostatic delay from the radiosonde minus that from each model.",
    ),
    "tm_fit": Plot(paper.tm_fit, "Weighted mean temperature against surface temperature."),
    "iwv_series": Plot(paper.iwv_series, "IWV from both instruments."),
    "iwv_density": Plot(
        paper.iwv_density,
        "Probability density of the differences in bins of 0.5 kg/m², with a fitted Gaussian.",
    ),
    "scatter": Plot(
        errors.scatter,
        "IWV from one instrument against the other. The dashed line is an orthogonal regression.",
    ),
    "by_month": Plot(errors.by_month, "Bias and standard deviation in each calendar month."),
    "by_hour": Plot(errors.by_hour, "Bias and standard deviation at each hour of the day."),
    "ranking_tm": Plot(
        errors.model_ranking, "Models of Tm, ranked by cross-validation over blocks of time."
    ),
    "ranking_zhd": Plot(
        partial(errors.model_ranking, quantity="zhd"),
        "Models of ZHD. A simpler model is kept unless another improves on it by at least 0.5 mm.",
    ),
    "ranking_zwd": Plot(
        partial(errors.model_ranking, quantity="zwd"),
        "Models of ZWD that use only surface meteorology.",
    ),
    "budget": Plot(
        errors.budget,
        "The error budget. It does not include the effect of the two instruments sampling "
        "different air.",
    ),
    "inversions_temperature": Plot(
        errors.inversions, "Frequency of temperature inversions, by height above the ground."
    ),
    "inversions_humidity": Plot(
        partial(errors.inversions, kind="humidity"),
        "Frequency of vapour pressure inversions, by height above the ground.",
    ),
}


def network_plots(result: Result) -> dict[str, Plot]:
    count = len(result.summary["stations"])
    if count == 1:
        return {}
    height = float(np.clip(1 + 0.17 * count, SIZE[1], 18)) if count <= 100 else 6.0
    plots = {
        "bias_map": Plot(
            periods.bias_map, "The bias of each pair of stations, over its whole record."
        ),
        "bias_intervals": Plot(
            periods.bias_intervals,
            "The biases with their 95 % confidence intervals.",
            (SIZE[0], height),
        ),
        "shared_drift": Plot(
            periods.shared_drift,
            "The variation of the difference at each pair of stations, and the part they share.",
        ),
    }
    if np.isnan(pairs_of(result)["latitude"]).all():
        del plots["bias_map"]
    return plots


def station_plots(result: Result) -> dict[str, Plot]:
    """The figures of one pair of stations."""
    return PLOTS if isinstance(result, Comparison) else {name: PLOTS[name] for name in _OF_ANY_TWO}


def pooled_plots(result: Result) -> dict[str, Plot]:
    """The figures of all pairs of stations together."""
    plots = station_plots(result) if len(result.summary["stations"]) > 1 else {}
    return {name: plots[name] for name in _POOLED_SET if name in plots}


def embedded(plot: Plot, result: Result, stations: tuple[str, str] | None) -> dict[str, Any]:
    """A figure as the report's template needs it."""
    selection = {"station": stations} if stations else {}
    figure = drawn(partial(plot.draw, result, **selection), plot.size)
    image = as_image(figure, dpi=150)
    buffer = io.BytesIO()
    image.save(buffer, "png")
    data = base64.b64encode(buffer.getvalue()).decode()
    return {"caption": plot.caption, "data": data, "width": image.width, "height": image.height}


def stem_of(stations: tuple[str, str]) -> str:
    """The start of the names of the files about one pair of stations."""
    return "_".join(map(file_name, stations))


def save_figures(result: Result, folder: PathLike, kind: str, workers: Workers) -> None:
    network = network_plots(result)
    plots = station_plots(result)

    def figures() -> Iterator[tuple[str, Any, tuple[float, float]]]:
        for name, plot in network.items():
            yield os.path.join(folder, name), partial(plot.draw, network_part(result)), plot.size
        for stations, part in by_station_pair(result):
            for name, plot in plots.items():
                path = os.path.join(folder, f"{stem_of(stations)}_{name}")
                yield path, partial(plot.draw, part, station=stations), plot.size

    save_all(figures(), kind, workers)
