"""A model ready for use: which one, with what coefficients, and how good."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pwv.data.geodesy import distance
from pwv.errors import DataError, OptionError
from pwv.io.output.atomic import PathLike
from pwv.models.fitted import Models, read_models, stations_of
from pwv.models.fitting import StationFit
from pwv.models.records import Ranking, StationModels
from pwv.models.registry import STANDARD, SUPPLIED, Model, find_model
from pwv.physics.constants import DEFAULT_CONSTANTS, constants_named

# RMS of a Tm model away from any station's own soundings (Bevis et al. 1992 give 4.74 K).
_UNTESTED = {"tm": 4.7, "zhd": 0.0}
_KM_PER_METRE = 0.001


class Choice(NamedTuple):
    entry: Model | None  # None for the values that the files supply
    coefficients: Mapping[str, float]
    sigma: float
    firm: bool  # if not, supplied values take its place where they exist
    spare: "Choice | None" = None  # for the rows at which it lacks an input


class Choices(NamedTuple):
    zhd: Choice
    tm: Choice


class Origin(NamedTuple):
    """Where models were fitted, as seen from the site that uses them."""

    station: str
    distance: float  # km; infinite if unknown
    rise: float  # m, up or down


def _check_asked(quantity: str, asked: Any) -> None:
    if not (asked is None or isinstance(asked, str)):
        raise OptionError(
            f"{quantity} takes a model's name. Pass a series as a column {quantity} of the delays "
            f'or of met, with {quantity}="supplied"'
        )
    if asked and asked != SUPPLIED:
        find_model(quantity, asked)


def _choose(quantity: str, asked: str | None, station: StationModels | None) -> Choice:
    """By the user's word, else by a fitted station's ranking, else the standard model."""
    if asked == SUPPLIED:
        return Choice(None, {}, _UNTESTED[quantity], True)
    ranking = station.rankings[quantity] if station else Ranking("", {})
    tested = station is not None and not station.fallback
    chosen = ranking.model if tested else None
    entry = find_model(quantity, asked or chosen or STANDARD[quantity])
    score = ranking.candidates.get(entry.name)
    if entry.terms and station is None:
        raise OptionError(f"the {quantity} model {entry.name} must be fitted first: give --models")
    if entry.terms and score is None:
        raise DataError(f"the {quantity} model {entry.name} could not be fitted: too few soundings")
    sigma = score.rms if score and tested else _UNTESTED[quantity]
    spare = _choose(quantity, entry.spare, station) if entry.spare else None
    return Choice(entry, score.coefficients if score else {}, sigma, bool(asked or chosen), spare)


def _choose_without(fold: int, quantity: str, asked: str | None, fit: StationFit) -> Choice:
    whole, contest = _choose(quantity, asked, fit.models), fit.contests[quantity]
    if whole.entry is None or (contest.shortfall and not whole.entry.terms):
        return whole
    used = contest.blocks.folds != fold
    name, rms = (asked, whole.sigma) if asked else contest.choose(used)
    if (candidate := contest.candidates.get(name)) is None:
        return whole
    coefficients = candidate.named(candidate.solve(used[np.newaxis])[0])
    spare = candidate.entry.spare and _choose_without(fold, quantity, candidate.entry.spare, fit)
    return Choice(candidate.entry, coefficients, rms, True, spare or None)


def standard_choices() -> Choices:
    return Choices(_choose("zhd", None, None), _choose("tm", None, None))


class ModelRequest:
    """The models that the user gave or named, and the one set of constants that serves the run."""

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
        self.given, self.zhd, self.tm = given, zhd, tm
        self._stations = stations_of(given) if given else {}

    def nearest(self, latitude: float, longitude: float, height: float) -> Origin | None:
        """Of the given stations, if there are any."""
        if not self._stations:
            return None
        sites = np.array([models.site for models in self._stations.values()])
        apart = np.nan_to_num(distance(latitude, longitude, sites[:, 0], sites[:, 1]), nan=np.inf)
        # Of models that were fitted for one place at several heights, the nearest in height.
        rises = np.nan_to_num(np.abs(height - sites[:, 2]))
        i = int(np.argmin(apart + _KM_PER_METRE * rises))
        return Origin(list(self._stations)[i], float(apart[i]), abs(height - sites[i, 2]))

    def choices(self, origin: Origin | None) -> Choices:
        station = self._stations[origin.station] if origin else None
        return Choices(_choose("zhd", self.zhd, station), _choose("tm", self.tm, station))

    def without_fold(self, fit: StationFit, fold: int) -> Choices:
        """Selected and fitted without one fold of a station's soundings."""
        return Choices(
            _choose_without(fold, "zhd", self.zhd, fit), _choose_without(fold, "tm", self.tm, fit)
        )
