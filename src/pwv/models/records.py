"""The fitted models of one station, and their conversion to and from models.json."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pwv.io.output.atomic import plain
from pwv.models.registry import REGISTRY


class Score(NamedTuple):
    """One candidate's cross-validated error, sonde minus model, and its fit to all soundings."""

    rms: float
    bias: float
    coefficients: dict[str, float]


class Ranking(NamedTuple):
    """The scores of all candidate models of one quantity, and the name of the selected one."""

    model: str  # the chosen candidate
    candidates: dict[str, Score]


class StationModels(NamedTuple):
    """The fitted models of one station, with its position and the period of its soundings."""

    site: tuple[float, float, float]  # latitude, longitude and height; NaN where unknown
    start: str
    end: str
    soundings: int
    fallback: str  # why no choice was made; empty if one was
    rankings: dict[str, Ranking]  # by quantity


SITE_KEYS = ("latitude", "longitude", "height")


def to_entry(station: StationModels) -> dict[str, Any]:
    entry = {
        **dict(zip(SITE_KEYS, station.site, strict=True)),
        "start": station.start,
        "end": station.end,
        "soundings": station.soundings,
        "fallback": station.fallback,
    }
    entry |= {quantity: ranking_entry(ranking) for quantity, ranking in station.rankings.items()}
    return dict(plain(entry))


def ranking_entry(ranking: Ranking) -> dict[str, Any]:
    scores = {name: score._asdict() for name, score in ranking.candidates.items()}
    return {"model": ranking.model, "candidates": scores}


def _score(entry: Mapping[str, Any]) -> Score:
    coefficients = {name: float(value) for name, value in entry["coefficients"].items()}
    return Score(float(entry["rms"]), float(entry["bias"]), coefficients)


def ranking_from(entry: Mapping[str, Any]) -> Ranking:
    scores = {name: _score(score) for name, score in entry["candidates"].items()}
    return Ranking(str(entry["model"]), scores)


def from_entry(entry: Mapping[str, Any]) -> StationModels:
    """Convert a station's entry of models.json.

    An incomplete entry raises KeyError, TypeError, ValueError or AttributeError.
    """
    latitude, longitude, height = np.array([entry[key] for key in SITE_KEYS], float).tolist()
    rankings = {quantity: ranking_from(entry[quantity]) for quantity in REGISTRY}
    return StationModels(
        site=(latitude, longitude, height),
        start=entry.get("start", ""),
        end=entry.get("end", ""),
        soundings=entry.get("soundings", 0),
        fallback=entry["fallback"],
        rankings=rankings,
    )
