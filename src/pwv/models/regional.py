"""A model of the weighted mean temperature (Tm) for a region, from its pooled stations."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pwv.data.geodesy import distance
from pwv.errors import DataError
from pwv.io.output.atomic import plain
from pwv.models import formulas
from pwv.models.records import SITE_KEYS, Ranking, Score, StationModels, ranking_entry, ranking_from
from pwv.models.registry import REGISTRY, STANDARD, Model
from pwv.models.selection import MIN_MONTHS, MIN_SOUNDINGS
from pwv.models.weather import Weather
from pwv.option_names import option
from pwv.physics.constants import Floats
from pwv.wording import counted, first_few

# From the simplest to the most complex.
CANDIDATES = {
    entry.name: entry
    for entry in (
        REGISTRY["tm"][STANDARD["tm"]],
        Model("regional", terms=formulas.tm_line),
        Model("regional-harmonic", terms=formulas.tm_seasonal),
        Model("regional-moist", terms=formulas.tm_seasonal_moist, fallback="regional-harmonic"),
    )
}
FEWEST_STATIONS = 3
_LEAST_GAIN = 0.02  # of the RMSE, for a more complex model
_MOST_LACKING = 0.3  # of a station's rows
# The score holds for distances like those between the stations. These limits are in km.
_REACH_FACTOR, _REACH_LIMITS = 1.5, (300.0, 1500.0)


class Moments(NamedTuple):
    """All that a fit needs of one station: the mean products of a model's terms, 1 and Tm."""

    terms: list[str]
    products: Floats


class Region(NamedTuple):
    """The regional model, and the stations that it was fitted to."""

    stations: list[str]
    sites: Floats  # their latitudes, longitudes and heights, as rows
    ranking: Ranking  # scored at each station, by a fit to the others

    @property
    def reach(self) -> float:
        """The distance in km from its nearest station up to which the model is used."""
        latitude, longitude, _ = self.sites.T
        apart = distance(latitude[:, None], longitude[:, None], latitude, longitude)
        np.fill_diagonal(apart, np.inf)
        return float(np.clip(_REACH_FACTOR * apart.min(axis=1).max(), *_REACH_LIMITS))

    def beyond_heights(self, height: float) -> float:
        """The metres by which a height lies above or below those of all stations."""
        heights = self.sites[:, 2]
        return float(np.fmax(np.fmax(heights.min() - height, height - heights.max()), 0))


def moments_of(weather: Weather, tm: Floats) -> dict[str, Moments]:
    """For each candidate whose inputs the station has."""
    by_candidate = {}
    for name, entry in CANDIDATES.items():
        design = entry.design(weather)
        columns = np.column_stack(
            [*design.values(), np.ones(len(tm)), tm - entry.fixed_part(weather)]
        )
        complete = columns[np.isfinite(columns).all(axis=1)]
        if len(complete) > (1 - _MOST_LACKING) * len(tm):
            by_candidate[name] = Moments(list(design), complete.T @ complete / len(complete))
    return by_candidate


def _coefficients(products: Floats) -> Floats:
    """The least-squares fit. The scaling keeps the temperature from swamping the other terms."""
    normal, right = products[:-2, :-2], products[:-2, -1]
    if not normal.size:
        return right
    scale = np.sqrt(np.maximum(np.diag(normal), 1e-30))
    scaled = np.linalg.lstsq(normal / np.outer(scale, scale), right / scale, rcond=1e-12)[0]
    return np.asarray(scaled / scale)


def _score(stations: list[Moments]) -> Score:
    """Each station has the same weight, however many soundings it has."""
    total = np.sum([station.products for station in stations], axis=0)
    squares, biases = [], []
    for station in stations:
        residual = np.append(-_coefficients(total - station.products), [0, 1])
        squares.append(residual @ station.products @ residual)
        biases.append(station.products[-2] @ residual)
    coefficients = dict(zip(stations[0].terms, _coefficients(total).tolist(), strict=True))
    return Score(float(np.sqrt(max(np.mean(squares), 0))), float(np.mean(biases)), coefficients)


def _why_too_few(stations: Mapping[str, StationModels]) -> str:
    by_obstacle = defaultdict(list)
    for name, models in stations.items():
        if not np.isfinite(models.site).all():
            by_obstacle[f"No position or height (give {option('stations')})"].append(name)
        elif models.soundings < MIN_SOUNDINGS:
            by_obstacle["Too few soundings"].append(name)
        elif models.fallback:
            by_obstacle["Too few months"].append(name)
    sentences = [
        f"a regional model needs {FEWEST_STATIONS} radiosonde stations with a known position and "
        f"height, and with {MIN_SOUNDINGS} usable soundings each",
        f"Two of them must cover {MIN_MONTHS} months of the year",
        f"The input has {counted(len(stations), 'station')}",
        *(f"{obstacle}: {first_few(names, 4)}" for obstacle, names in by_obstacle.items()),
    ]
    return ". ".join(sentences)


def fit_region(
    stations: Mapping[str, StationModels], moments: Mapping[str, Mapping[str, Moments]]
) -> Region:
    """Pool the stations that have a position and enough soundings."""
    names = [
        name
        for name, station in stations.items()
        if station.soundings >= MIN_SOUNDINGS and np.isfinite(station.site).all()
    ]
    # Two must have all seasons, so that one remains when the other is left out.
    with_seasons = sum(not stations[name].fallback for name in names)
    if len(names) < FEWEST_STATIONS or with_seasons < 2:
        raise DataError(_why_too_few(stations))
    scores = {}
    for candidate in CANDIDATES:
        having = [moments[name][candidate] for name in names if candidate in moments[name]]
        if len(having) == len(names):  # Scores from different stations could not be compared.
            scores[candidate] = _score(having)
    best = min(score.rms for score in scores.values())
    chosen = next(name for name, score in scores.items() if score.rms <= (1 + _LEAST_GAIN) * best)
    return Region(names, np.array([stations[name].site for name in names]), Ranking(chosen, scores))


def region_entry(region: Region) -> dict[str, Any]:
    entry = {
        "stations": region.stations,
        **dict(zip(SITE_KEYS, region.sites.T.tolist(), strict=True)),
    }
    return dict(plain(entry | {"tm": ranking_entry(region.ranking)}))


def region_from(entry: Mapping[str, Any]) -> Region:
    """Raises KeyError, TypeError, ValueError or AttributeError if the entry is incomplete."""
    ranking, names = ranking_from(entry["tm"]), list(entry["stations"])
    sites = np.array([entry[key] for key in SITE_KEYS], float).T.reshape(len(names), 3)
    if len(names) < 2 or ranking.model not in set(CANDIDATES) & set(ranking.candidates):
        raise ValueError("its regional model is unknown, or has no stations")
    return Region(names, sites, ranking)
