"""Saving a result's report and figures. matplotlib and Jinja are imported only when needed."""

import os
from functools import partial

from pwv.analysis.climate.results import Trend, by_series
from pwv.analysis.comparison.results import Result, pairs_of
from pwv.data.table import length
from pwv.io.output.atomic import PathLike, file_name
from pwv.parallel.workers import Workers

_STATION_SIZE = 16 << 20  # A station's figures take as long as reading so many bytes.
_FEW_STATIONS = 3  # for which a second each is no burden
_MOST_PAIRS_SENT = 2_000_000  # with more, a copy in each worker would need too much memory


def _drawing_workers(threads: int, processes: bool, stations: int) -> Workers:
    """Workers for drawing, which matplotlib cannot do on several threads."""
    workers = Workers(threads, processes=processes, is_thread_safe=False)
    workers.note_size(stations * _STATION_SIZE)
    return workers


def draw_comparison(
    result: Result, folder: PathLike, report: bool, figures: str | None, threads: int
) -> None:
    from pwv.report import page, plots, style

    processes = length(pairs_of(result)) <= _MOST_PAIRS_SENT and not style.has_callers_style()
    with _drawing_workers(threads, processes, len(result.summary["stations"])) as workers:
        if report:
            page.write_report(result, folder, workers)
        if figures:
            plots.save_figures(result, os.path.join(folder, "figures"), figures, workers)


def draw_trend(result: Trend, folder: PathLike, kind: str, threads: int = 1) -> None:
    from pwv.report import style, trend_figures, trend_page

    trend_page.write_trend_page(result, folder)
    if kind == "auto":
        if result.table["station"].nunique() > _FEW_STATIONS:
            return
        kind = "png"
    figures = []
    for station, series, part in by_series(result):
        path = os.path.join(folder, "_".join([*map(file_name, station.split("/")), series]))
        figures.append((path, partial(trend_figures.trend, part, series=series), (7.5, 3.8)))
        cycles = {"seasonal": trend_figures.seasonal_cycle}
        if (part.diurnal["series"] == series).any():
            cycles["diurnal"] = trend_figures.diurnal_cycle
        for name, draw in cycles.items():
            figures.append((f"{path}_{name}", partial(draw, part, series=series), style.SIZE))
    with _drawing_workers(threads, not style.has_callers_style(), len(result.table)) as workers:
        style.save_all(figures, kind, workers)
