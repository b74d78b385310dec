"""Writing report.html, with all of its figures embedded.

With more than a few pairs of stations, each pair gets a short page of its own.
"""

import json
import os
from functools import cache
from typing import Any
from urllib.parse import quote

from jinja2 import Environment

from pwv.analysis.comparison.reasons import explanations
from pwv.analysis.comparison.results import (
    Comparison,
    Result,
    by_station_pair,
    instruments_of_result,
    network_part,
    pairs_of,
)
from pwv.io.context.inputs import STATION_PAGES
from pwv.io.output.atomic import PathLike
from pwv.option_names import option
from pwv.parallel.workers import Workers
from pwv.report import error_figures as errors
from pwv.report import findings, pair_charts, plots, sources, words
from pwv.report.html import new_environment, write_page
from pwv.report.views import stations_in
from pwv.warning import warn
from pwv.wording import first_few, number

_MOST_ON_ONE_PAGE = 3  # pairs of stations


@cache
def _environment() -> Environment:
    environment = new_environment()
    environment.filters |= {
        "number": number,
        "interval": words.interval,
        "capital": words.capital,
        "json": json.dumps,
        "budget_sentence": findings.budget_sentence,
        "tm_sentence": findings.tm_sentence,
        "size_explanation": findings.size_explanation,
        "bias_change": findings.bias_change,
        "methods": sources.methods,
        "network_methods": sources.network_methods,
    }
    environment.globals |= {
        "reasons": explanations(),
        "option": option,
        "flag_words": words.FLAG_WORDS,
        "bands": errors.BAND_NAMES,
    }
    return environment


def _rendered(template: str, result: Result, **content: Any) -> str:
    return (
        _environment()
        .get_template(template)
        .render(
            summary=result.summary,
            instruments=instruments_of_result(result),
            has_sonde=isinstance(result, Comparison),
            **content,
        )
    )


def _section(result: Result, entry: Any, figures: dict[str, Any]) -> dict[str, Any]:
    """What the templates show of one pair of stations."""
    instruments = instruments_of_result(result)
    has_sonde = isinstance(result, Comparison)
    first, second = stations_in(entry, instruments)
    a, b = instruments.names
    if has_sonde:
        title = f"GNSS {second} against radiosonde {first}"
    elif (first, second) == (a, b):
        title = f"{b} against {a}"
    elif first == second:
        title = f"{b} against {a} at {first}"
    else:
        title = f"{b} against {a} at {second} and {first}"
    return {
        "title": title,
        "entry": entry,
        "sonde": result.summary["sondes"][first] if has_sonde else None,
        "findings": findings.findings(entry, instruments),
        "figures": figures,
    }


def _station_page(part: Result) -> str:
    entry = part.summary["stations"][0]
    instruments = instruments_of_result(part)
    charts = pair_charts.charts_of(pairs_of(part), entry, instruments)
    return _rendered("station.html", part, section=_section(part, entry, charts))


def _write_station_pages(result: Result, folder: str, workers: Workers) -> list[str]:
    """Write a page for each pair of stations, and return the names of the files."""
    instruments = instruments_of_result(result)
    entries = result.summary["stations"]
    names = [f"{plots.stem_of(stations_in(entry, instruments))}.html" for entry in entries]
    parts = ((part,) for _, part in by_station_pair(result))
    pages = workers.map(_station_page, parts)
    for name, text in zip(names, pages, strict=True):
        write_page(os.path.join(folder, name), text, durable=False)
    return names


def _note_old_pages(folder: str, names: list[str]) -> None:
    if not os.path.isdir(folder):
        return
    old = sorted(set(os.listdir(folder)) - set(names))
    if old:
        warn(
            f"{folder} has pages from an earlier run, which are not results of this one: "
            f"{first_few(old, 3)}"
        )


def _figures(result: Result, with_stations: bool, workers: Workers) -> list[dict[str, Any]]:
    """The figures of the network, of all pairs together, and then of each pair of stations."""
    network = network_part(result)
    sets: list[tuple[dict[str, plots.Plot], Result, tuple[str, str] | None]] = [
        (plots.network_plots(result), network, None),
        (plots.pooled_plots(result), network, None),
    ]
    if with_stations:
        station_plots = plots.station_plots(result)
        sets += [(station_plots, part, stations) for stations, part in by_station_pair(result)]
    arguments = [
        (plot, part, stations) for by_name, part, stations in sets for plot in by_name.values()
    ]
    images = workers.map(plots.embedded, arguments)
    return [{name: next(images) for name in by_name} for by_name, _, _ in sets]


def write_report(result: Result, folder: PathLike, workers: Workers) -> None:
    entries = result.summary["stations"]
    is_one_page = len(entries) <= _MOST_ON_ONE_PAGE
    network, pooled, *of_stations = _figures(result, is_one_page, workers)
    pages = os.path.join(os.path.expanduser(folder), STATION_PAGES)
    if is_one_page:
        sections = [
            _section(result, entry, figures)
            for entry, figures in zip(entries, of_stations, strict=True)
        ]
        names = []
        links = [f"#pair-{number}" for number in range(1, len(entries) + 1)]
    else:
        sections = []
        names = _write_station_pages(result, pages, workers)
        links = [f"{STATION_PAGES}/{quote(name)}" for name in names]
    _note_old_pages(pages, names)
    text = _rendered(
        "page.html",
        result,
        findings=findings.overall_findings(result),
        sections=sections,
        links=links,
        network=network,
        pooled=pooled,
    )
    write_page(os.path.join(folder, "report.html"), text)
