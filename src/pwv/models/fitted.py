"""`Models`, the result of fitting, and models.json."""

import json
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import IO, TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pwv.data.times import Time
from pwv.errors import DataError, Problem, ReadError, check_choice, describe
from pwv.io.context.inputs import Input
from pwv.io.context.log import Log
from pwv.io.context.storage import StorageOptions, using_storage
from pwv.io.limits import Unreadable
from pwv.io.output.atomic import PathLike, write_json
from pwv.io.output.provenance import provenance
from pwv.io.sources.paths import find_inputs, local_file
from pwv.models.records import SITE_KEYS, StationModels, from_entry, to_entry
from pwv.models.regional import CANDIDATES, Region, region_entry, region_from
from pwv.models.registry import Fitted, Model, ModelName, Quantity, evaluated, find_model
from pwv.physics.column import METHODS
from pwv.physics.constants import CONSTANTS

if TYPE_CHECKING:
    import pandas as pd

MODELS_VERSION = 1
REGIONAL = "regional"  # in place of a station


class Models:
    """The result of `fit`: each station's selected models, and the scores of all candidates."""

    def __init__(self, content: Mapping[str, Any]) -> None:
        self._content = dict(content)
        self.problems: list[Problem] = []

    def __repr__(self) -> str:
        return f"<Models: {len(self.stations)} stations, {self.method} method, {self.constants}>"

    @property
    def method(self) -> str:
        """The method by which the soundings were integrated: "pressure" or "height"."""
        return str(self._content["options"]["method"])

    @property
    def constants(self) -> str:
        """The name of the set of refractivity constants that the models were fitted with."""
        return str(self._content["options"]["constants"])

    @property
    def stations(self) -> dict[str, Any]:
        """Each station's entry of models.json; docs/outputs.md describes it."""
        return dict(self._content["stations"])

    @property
    def region(self) -> dict[str, Any] | None:
        """The entry of models.json for the regional model, if one was fitted."""
        return self._content.get("region")

    @property
    def scores(self) -> "pd.DataFrame":
        """A table of all candidates: station, quantity, model, chosen, rms and bias.

        `rms` is the cross-validated root mean square error (RMSE), and `bias` is the mean of
        radiosonde minus model. Both are in m for delays, and in K for Tm. The candidates of a
        regional model have the station "regional".
        """
        import pandas as pd

        rankings = {station: models.rankings for station, models in stations_of(self).items()}
        region = region_of(self)
        if region:
            rankings[REGIONAL] = {"tm": region.ranking}
        rows = [
            (station, quantity, name, name == ranking.model, score.rms, score.bias)
            for station, by_quantity in rankings.items()
            for quantity, ranking in by_quantity.items()
            for name, score in ranking.candidates.items()
        ]
        return pd.DataFrame(rows, columns=["station", "quantity", "model", "chosen", "rms", "bias"])

    def predict(
        self,
        quantity: Quantity,
        station: str,
        *,
        name: ModelName | None = None,
        time: ArrayLike | Time | None = None,
        **weather: ArrayLike,
    ) -> Any:
        """Evaluate a station's chosen model, or the candidate `name`, as `pwv.model` does.

        Where an input of "local-moist" is missing, "local-harmonic" is used instead.

        Args:
            quantity: "zhd", "zwd" or "tm".
            station: The id of a station at which the models were fitted, or "regional".
            name: The name of a candidate model. The default is the selected one.
            time: The time in UTC, for a model with annual or daily harmonics.
            **weather: The model's inputs, as for `pwv.model`.

        Examples:
            >>> models = pwv.fit("sim/sonde")
            >>> tm = models.predict("tm", "ZZM00000001", name="local", temperature=[270, 290])  # K
            >>> bool(250 < tm[0] < tm[1] < 290)
            True
        """
        region = region_of(self) if station == REGIONAL and quantity == "tm" else None
        if region:
            ranking = region.ranking
            place = region.sites.mean(axis=0).tolist()
            check_choice("the regional model", name or ranking.model, list(ranking.candidates))
            find: Callable[[str], Model] = CANDIDATES.__getitem__
        elif station in self.stations:
            models = from_entry(self.stations[station])
            ranking = models.rankings[quantity]
            place = list(models.site)
            find = partial(find_model, quantity)
        else:
            raise DataError(f"no model of {quantity} was fitted at {station}")
        wanted: str = name or ranking.model
        site = {k: v for k, v in zip(SITE_KEYS, place, strict=True) if not np.isnan(v)}
        fitted: list[Fitted] = []
        while wanted:
            score = ranking.candidates.get(wanted)
            model = find(wanted)
            fitted.append((model, score.coefficients if score else {}))
            wanted = model.fallback
        return evaluated(quantity, fitted, self.constants, time, site | weather)

    def write(self, path: PathLike, *, storage_options: StorageOptions | None = None) -> None:
        """Save as models.json, for `read_models` and `retrieve`."""
        with using_storage(storage_options):
            write_json(path, self._content)


def make_models(
    stations: Mapping[str, StationModels],
    command: str,
    options: Mapping[str, Any],
    inputs: Sequence[Input],
    problems: Sequence[Problem],
    region: Region | None = None,
) -> Models:
    about = provenance("models", MODELS_VERSION, command, options, inputs, problems)
    if region:
        about["region"] = region_entry(region)
    return Models(
        about | {"stations": {name: to_entry(models) for name, models in stations.items()}}
    )


def stations_of(models: Models) -> dict[str, StationModels]:
    return {name: from_entry(entry) for name, entry in models.stations.items()}


def region_of(models: Models) -> Region | None:
    return region_from(models.region) if models.region else None


def fitted_content(models: Models) -> dict[str, Any]:
    """The entries of models.json that a retrieval depends on, apart from its options."""
    content = {"stations": models.stations}
    if models.region:
        content["region"] = models.region
    return content


def _check(content: Any) -> None:
    """Raise KeyError, TypeError or ValueError if anything that is needed later is missing."""
    if content["format"] != "pwv-models":
        raise ValueError("it is a different kind of pwv file")
    if content["format_version"] > MODELS_VERSION:
        raise ValueError(
            f"its format version is {content['format_version']}, and this pwv reads "
            f"{MODELS_VERSION}: upgrade pwv"
        )
    options = content["options"]
    if (
        options["method"] not in METHODS
        or options["constants"] not in CONSTANTS
        or not content["stations"]
    ):
        raise ValueError("its method or constants are unknown, or it has no station")
    for entry in content["stations"].values():
        from_entry(entry)
    if content.get("region"):
        region_from(content["region"])


def read_models(
    path: PathLike | IO[Any], *, storage_options: StorageOptions | None = None
) -> Models:
    """Read the models from a models.json, as written by `pwv fit` or `Models.write`.

    Examples:
        >>> pwv.fit("sim/sonde").write("models.json")
        >>> pwv.read_models("models.json")
        <Models: 2 stations, pressure method, bevis1994>
    """
    log = Log()
    with using_storage(storage_options):
        inputs = find_inputs(path, log)
    if log.problems:
        raise ReadError(log.problems)
    if len(inputs) != 1 or not inputs[0].named:
        raise ReadError([Problem(str(path), None, "name the one file that has the models")])
    line = None
    try:
        with local_file(inputs[0]) as local, open(local, "rb") as file:
            content = json.load(file)
        _check(content)
    except (OSError, Unreadable) as error:
        cause = describe(error)
    except json.JSONDecodeError as error:
        line = error.lineno
        cause = f"not JSON: {error.msg}"
    except KeyError as error:
        cause = f"not a models.json of pwv: {error} is missing"
    except (TypeError, ValueError, AttributeError) as error:
        cause = f"not a usable models.json: {error}"
    else:
        return Models(content)
    raise ReadError([Problem(inputs[0].name, line, cause)])
