"""Decide which ZHD and Tm models a retrieval uses, with their coefficients and uncertainty."""

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from functools import cache
from typing import Any, Literal, NamedTuple

import numpy as np

from pwv.data.geodesy import distance
from pwv.data.table import Array
from pwv.errors import DataError, OptionError
from pwv.io.output.atomic import PathLike
from pwv.models.fitted import Models, read_models, region_of, stations_of
from pwv.models.fitting import CrossValidatedFit
from pwv.models.lines import published_line
from pwv.models.records import Ranking, StationModels
from pwv.models.regional import CANDIDATES, Region
from pwv.models.registry import REGISTRY, STANDARD, SUPPLIED, Model, find_model
from pwv.option_names import option, option_name
from pwv.physics.constants import DEFAULT_CONSTANTS, Floats, constants_named

# RMS of a Tm model away from any station's own soundings (Bevis et al. 1992 give 4.74 K).
_UNTESTED = {"tm": 4.7, "zhd": 0.0}
_KM_PER_METRE = 0.001
# The error in K that a Tm model gains away from its own station. The first is measured on soundings
# of Tucson that were cut at 360 and 1360 m, and the others between 20 stations on three continents.
_TM_PER_METRE = 0.004
_TM_PER_KM = 0.0025
_MOST_BY_DISTANCE = 6.0
# Within this distance and height difference, a station's own models are valid.
NEAR_DISTANCE = 100.0  # km
NEAR_RISE = 500.0  # m
# At so many metres beyond the heights of its stations, a regional model is no better than Bevis's.
REGION_RISE = 1000.0


class Choice(NamedTuple):
    """The model that is used for one quantity, with its coefficients and its standard error."""

    entry: Model | None  # None for the values that the files supply
    coefficients: Mapping[str, float | Floats]  # one value for all rows, or one for each
    sigma: float | Floats
    is_explicit: bool  # if false, values in the input files replace the model where they exist
    fallback: "Choice | None" = None  # the fallback for rows that lack an input of this model


class Choices(NamedTuple):
    """The ZHD model and the Tm model of one retrieval."""

    zhd: Choice
    tm: Choice


class Origin(NamedTuple):
    """Where models were fitted, as seen from the site that uses them."""

    station: str
    distance: float  # km; infinite if unknown
    rise: float  # m, up or down
    # With a regional model: whether the site takes that in place of the station's models, or lies
    # outside the region too.
    scope: Literal["station", "region", "outside"] = "station"


def _is_regional(tm: str | None) -> bool:
    """Whether `tm` names a regional model. A user's model of the same name takes precedence."""
    return tm in CANDIDATES and tm not in REGISTRY["tm"]


def _check_asked(quantity: str, asked: Any) -> None:
    if not (asked is None or isinstance(asked, str)):
        raise OptionError(
            f"{option_name(quantity)} takes a model's name. To use your own values, put "
            f"them in a column {quantity} of the delays or of the surface meteorology, "
            f"and give {option(quantity, SUPPLIED)}"
        )
    is_unlisted = quantity == "tm" and (_is_regional(asked) or published_line(asked or ""))
    if asked and asked != SUPPLIED and not is_unlisted:
        find_model(quantity, asked)


def _selected(quantity: str, ranking: Ranking) -> str:
    """The selected model, unless its own score is worse than that of the standard one."""
    selected = ranking.candidates.get(ranking.model)
    standard = ranking.candidates.get(STANDARD[quantity])
    is_worse = selected and standard and selected.rms > standard.rms
    return STANDARD[quantity] if is_worse else ranking.model


def _carried(choice: Choice, origin: Origin) -> Choice:
    """A Tm model with the uncertainty that it has at a distance from where it was tested."""
    by_distance = min(_TM_PER_KM * origin.distance, _MOST_BY_DISTANCE)
    by_height = _TM_PER_METRE * np.nan_to_num(origin.rise)
    sigma = float(np.sqrt(choice.sigma**2 + by_distance**2 + by_height**2))
    if not choice.coefficients:  # a global formula is no worse than its global score
        sigma = min(sigma, max(float(choice.sigma), _UNTESTED["tm"]))
    fallback = _carried(choice.fallback, origin) if choice.fallback else None
    return choice._replace(sigma=sigma, fallback=fallback)


def _choose(quantity: str, asked: str | None, station: StationModels | None) -> Choice:
    """Use the model that the user named, else the station's selected one, else the standard."""
    if asked == SUPPLIED:
        return Choice(None, {}, _UNTESTED[quantity], is_explicit=True)
    line = published_line(asked or "") if quantity == "tm" else None
    if line:
        return Choice(line, {}, _UNTESTED[quantity], is_explicit=True)
    ranking = station.rankings[quantity] if station else Ranking("", {})
    tested = station is not None and not station.fallback
    chosen = _selected(quantity, ranking) if tested else None
    entry = find_model(quantity, asked or chosen or STANDARD[quantity])
    score = ranking.candidates.get(entry.name)
    if entry.terms and station is None:
        raise OptionError(
            f"the {quantity} model {entry.name} must be fitted first: run `pwv fit`, and "
            f"give its result with {option('models')}"
        )
    if entry.terms and score is None:
        raise DataError(f"the {quantity} model {entry.name} could not be fitted: too few soundings")
    sigma = score.rms if score and tested else _UNTESTED[quantity]
    fallback = _choose(quantity, entry.fallback, station) if entry.fallback else None
    coefficients = score.coefficients if score else {}
    return Choice(entry, coefficients, sigma, is_explicit=bool(asked or chosen), fallback=fallback)


def _of_region(name: str, region: Region) -> Choice:
    if name not in region.ranking.candidates:
        raise DataError(f"the tm model {name} could not be fitted: a station lacks the humidity")
    entry = CANDIDATES[name]
    score = region.ranking.candidates[name]
    fallback = _of_region(entry.fallback, region) if entry.fallback else None
    return Choice(entry, score.coefficients, score.rms, is_explicit=True, fallback=fallback)


def _choose_without(fold: int, quantity: str, asked: str | None, fit: CrossValidatedFit) -> Choice:
    """As `_choose`, but selected and fitted without the soundings of one fold."""
    whole = _choose(quantity, asked, fit.models)
    candidates = fit.coefficients[quantity]
    if whole.entry is None or (fit.models.fallback and not whole.entry.terms):
        return whole
    name, rms = (asked, whole.sigma) if asked else fit.choices[quantity][fold]
    if name not in candidates:
        return whole
    entry = find_model(quantity, name)
    terms = fit.models.rankings[quantity].candidates[name].coefficients
    coefficients = dict(zip(terms, candidates[name][fold].tolist(), strict=True))
    fallback = _choose_without(fold, quantity, entry.fallback, fit) if entry.fallback else None
    return Choice(entry, coefficients, rms, is_explicit=True, fallback=fallback)


def _by_row(alike: Sequence[Choice], which: Array) -> Choice:
    """Join fits of the same model. `which` says which of them each row uses."""
    first = alike[0]
    fallbacks = [choice.fallback for choice in alike if choice.fallback]
    return first._replace(
        coefficients={
            name: np.array([choice.coefficients[name] for choice in alike])[which]
            for name in first.coefficients
        },
        sigma=np.array([choice.sigma for choice in alike])[which],
        fallback=_by_row(fallbacks, which) if fallbacks else None,
    )


@cache
def standard_choices() -> Choices:
    return Choices(_choose("zhd", None, None), _choose("tm", None, None))


class ModelRequest:
    """The models that the user gave or named, and the refractivity constants of the run."""

    def __init__(
        self,
        models: Models | PathLike | None,
        zhd: str | None,
        tm: str | None,
        constants: str | None,
    ) -> None:
        given = models if models is None or isinstance(models, Models) else read_models(models)
        if given and constants not in (None, given.constants):
            raise OptionError(
                f"the models were fitted with the constants {given.constants}, not {constants}"
            )
        self.constants = constants or (given.constants if given else DEFAULT_CONSTANTS)
        constants_named(self.constants)
        _check_asked("zhd", zhd)
        _check_asked("tm", tm)
        self.given = given
        self.zhd = zhd
        self.tm = tm
        self._stations = stations_of(given) if given else {}
        self._region = region_of(given) if given else None
        self._reach = self._region.reach if self._region else 0.0
        if _is_regional(tm) and self._region is None:
            raise OptionError(
                f"the tm model {tm} must be fitted first: run `pwv fit` with "
                f"{option('regional', True)}, and give its result with {option('models')}"
            )

    @property
    def are_local(self) -> bool:
        """Whether the choice depends on the site."""
        return bool(self._stations)

    def nearest(self, latitude: float, longitude: float, height: float) -> Origin | None:
        """Return the nearest station of the given models, or None if no models were given."""
        if not self._stations:
            return None
        _, _, heights = self._sites().T
        apart = self._distances(latitude, longitude)
        # If models were fitted for one place at several heights, the nearest height is used.
        rises = np.nan_to_num(np.abs(height - heights))
        i = int(np.argmin(apart + _KM_PER_METRE * rises))
        name = list(self._stations)[i]
        rise = abs(height - heights[i])
        is_near = apart[i] <= NEAR_DISTANCE and not rise > NEAR_RISE
        is_enough = is_near and not self._stations[name].fallback
        # A model that the user names is used wherever the site is.
        wants_region = _is_regional(self.tm) if self.tm else not is_enough
        if self._region is None or not wants_region:
            return Origin(name, float(apart[i]), rise)
        return self._in_region(self._region, latitude, longitude, height, name)

    def _in_region(
        self, region: Region, latitude: float, longitude: float, height: float, nearest: str
    ) -> Origin:
        """Place a site relative to the region.

        The rise is that beyond the region's heights, and the distance that beyond its reach.
        """
        apart = distance(latitude, longitude, region.sites[:, 0], region.sites[:, 1]).min()
        beyond = max(float(np.nan_to_num(apart, nan=np.inf)) - self._reach, 0.0)
        rise = region.beyond_heights(height)
        is_outside = beyond > 0 or rise > REGION_RISE
        return Origin(nearest, beyond, rise, "outside" if is_outside else "region")

    def choices(self, origin: Origin | None) -> Choices:
        station = self._stations[origin.station] if origin else None
        if origin is None or self._region is None or origin.scope == "station":
            zhd = _choose("zhd", self.zhd, station)
            tm = _choose("tm", self.tm, station)
            return Choices(zhd, _carried(tm, origin) if origin else tm)
        zhd = _choose("zhd", self.zhd or STANDARD["zhd"], station)
        zhd = zhd._replace(is_explicit=self.zhd is not None)
        if origin.scope == "outside" and self.tm is None:
            return Choices(zhd, standard_choices().tm)
        tm = _of_region(self.tm or self._region.ranking.model, self._region)
        # A Tm in the input is that of the very site and time, so it is better than a region's.
        return Choices(zhd, _carried(tm._replace(is_explicit=self.tm is not None), origin))

    def around(self, latitude: float, longitude: float) -> "ModelRequest":
        """The request with only the stations that can be the nearest, whatever the height is.

        It is small enough to send with each task.
        """
        if len(self._stations) < 2 and not self.given:
            return self
        apart = self._distances(latitude, longitude)
        near = np.flatnonzero(apart <= apart.min() + _KM_PER_METRE * 9000)
        names = list(self._stations)
        narrowed = copy(self)
        narrowed.given = None
        narrowed._stations = {names[i]: self._stations[names[i]] for i in near}
        return narrowed

    def possible_choices(self) -> list[Choices]:
        """The choices at each station. It raises an error if a model that was named is lacking."""
        scope: Any = "region" if _is_regional(self.tm) else "station"
        origins = [Origin(name, 0.0, 0.0, scope) for name in self._stations]
        return [self.choices(origin) for origin in origins] or [self.choices(None)]

    def _sites(self) -> Floats:
        """A row of latitude, longitude and height for each station."""
        return np.array([models.site for models in self._stations.values()])

    def _distances(self, latitude: float, longitude: float) -> Floats:
        latitudes, longitudes, _ = self._sites().T
        return np.nan_to_num(distance(latitude, longitude, latitudes, longitudes), nan=np.inf)

    def cross_validated(
        self, fit: CrossValidatedFit, folds: Array
    ) -> Iterator[tuple[Array, Choices]]:
        """The models of each row, selected and fitted without the soundings of its fold.

        Rows that get the same models are yielded together, with coefficients for each row.
        """
        groups: dict[Any, dict[int, Choices]] = {}
        for fold in sorted(set(folds.tolist())):
            choices = Choices(
                _choose_without(fold, "zhd", self.zhd, fit),
                _choose_without(fold, "tm", self.tm, fit),
            )
            models = tuple(
                (choice.entry and choice.entry.name, choice.is_explicit) for choice in choices
            )
            groups.setdefault(models, {})[fold] = choices
        for by_fold in groups.values():
            rows = np.flatnonzero(np.isin(folds, list(by_fold)))
            which = np.searchsorted(list(by_fold), folds[rows])
            zhd, tm = zip(*by_fold.values(), strict=True)
            yield rows, Choices(_by_row(zhd, which), _by_row(tm, which))
