"""Each station's fitted models, and models.json."""

import json
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pwv.data.geodesy import distance
from pwv.data.table import Table, length, numbers, take
from pwv.data.times import estimate_launch, iso
from pwv.errors import DataError, OptionError, Problem, ReadError
from pwv.flags import Flag
from pwv.io.output.atomic import PathLike, plain, write_json
from pwv.io.sources.paths import describe
from pwv.models.registry import REGISTRY, model, weather_of
from pwv.models.selection import Contest
from pwv.physics.column import METHODS
from pwv.physics.constants import CONSTANTS, DEFAULT_CONSTANTS, constants_named

if TYPE_CHECKING:
    import pandas as pd

MODELS_VERSION = 1
FAR_DISTANCE, FAR_HEIGHT = 100.0, 500.0  # km and m
HEIGHT_METHOD_WARNING = (
    "the local ZHD model was fitted to the height method, whose trapezoid rule reads up to 1 cm "
    "too high on sparse levels; it has learned that error, and lowers GNSS IWV by up to 1.5 kg/m². "
    "Use the default method, or --zhd saastamoinen"
)


class StationFit(NamedTuple):
    rows: Table  # the soundings used, sorted; `time` is the launch
    contests: dict[str, Contest]
    record: dict[str, Any]


def median_of(values: Any) -> float:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if known.size else np.nan


def fit_station(columns: Table, constants: str) -> StationFit:
    """`columns` are one station's integrated soundings."""
    time = columns["time"]
    launch = estimate_launch(time, columns.get("launch_time", np.full_like(time, "NaT")))
    values = sum(columns[name] for name in ("pressure", "temperature", *REGISTRY))
    # A guessed hour would spoil the daily terms.
    good = (
        columns["usable"]
        & np.isfinite(values)
        & (columns["flags"] & np.uint32(Flag.HOUR_UNKNOWN) == 0)
    )
    rows = take(columns | {"time": launch, "nominal_time": time}, good)
    order = np.lexsort((rows["iwv"], rows["nominal_time"]))
    rows = take(rows, order[np.unique(rows["nominal_time"][order], return_index=True)[1]])
    rows = take(rows, np.argsort(rows["time"], kind="stable"))
    weather = weather_of(rows, constants)
    contests = {quantity: Contest(quantity, weather, rows[quantity]) for quantity in REGISTRY}
    placed = rows if length(rows) else columns
    record = {
        **{name: median_of(numbers(placed, name)) for name in ("latitude", "longitude", "height")},
        "start": iso(placed["time"].min()),
        "end": iso(placed["time"].max()),
        "soundings": length(rows),
        "fallback": contests["tm"].shortfall,
        **{quantity: contest.record() for quantity, contest in contests.items()},
    }
    return StationFit(rows, contests, plain(record))


class Models:
    """The result of `fit`: for each station, the chosen models and every candidate's score."""

    def __init__(self, content: Mapping[str, Any]) -> None:
        self._content = dict(content)
        self.problems: list[Problem] = []

    def __repr__(self) -> str:
        return f"<Models: {len(self.stations)} stations, {self.method} method, {self.constants}>"

    @property
    def method(self) -> str:
        return str(self._content["options"]["method"])

    @property
    def constants(self) -> str:
        return str(self._content["options"]["constants"])

    @property
    def stations(self) -> dict[str, Any]:
        """Each station's entry of models.json; docs/outputs.md describes it."""
        return dict(self._content["stations"])

    @property
    def scores(self) -> "pd.DataFrame":
        """station, quantity, model, chosen, and cross-validated rms and bias (sonde - model)."""
        import pandas as pd

        rows = [
            (
                station,
                quantity,
                name,
                name == record[quantity]["model"],
                score["rms"],
                score["bias"],
            )
            for station, record in self.stations.items()
            for quantity in REGISTRY
            for name, score in record[quantity]["candidates"].items()
        ]
        return pd.DataFrame(rows, columns=["station", "quantity", "model", "chosen", "rms", "bias"])

    def predict(
        self, quantity: str, station: str, *, name: str | None = None, **weather: Any
    ) -> Any:
        """Evaluate a station's chosen model, or the candidate `name`, as `pwv.model` does."""
        if (record := self.stations.get(station)) is None:
            raise DataError(f"no model was fitted at {station}")
        name = name or record[quantity]["model"]
        site = {
            key: record[key]
            for key in ("latitude", "longitude", "height")
            if record[key] is not None
        }
        coefficients = record[quantity]["candidates"].get(name, {}).get("coefficients")
        return model(
            quantity, name, coefficients=coefficients, constants=self.constants, **site | weather
        )

    def write(self, path: PathLike) -> None:
        """Save as models.json, for `read_models` and `retrieve`."""
        write_json(path, self._content)


def nearest(
    models: Models, latitude: float, longitude: float, height: float
) -> tuple[dict[str, Any], str]:
    """The closest fitted station's record, and a warning if it is too far to be trusted."""
    stations = models.stations
    site = np.array(
        [[r[k] for k in ("latitude", "longitude", "height")] for r in stations.values()], float
    )
    apart = np.nan_to_num(distance(latitude, longitude, site[:, 0], site[:, 1]), nan=np.inf)
    i = int(np.argmin(apart))
    name, rise = list(stations)[i], abs(height - site[i, 2])
    warning = ""
    if np.isinf(apart[i]):
        warning = f"uses the models of {name}, at an unknown distance"
    elif apart[i] > FAR_DISTANCE or rise > FAR_HEIGHT:
        higher = "" if np.isnan(rise) else f" and {rise:.0f} m apart in height"
        warning = f"is far from {name}, where its models were fitted: {apart[i]:.0f} km{higher}"
    return stations[name], warning and f"{warning}. Local models do not travel"


def _check(content: Any) -> None:
    """Raises KeyError, TypeError or ValueError unless all that is read later is there."""
    if content["format"] != "pwv-models":
        raise ValueError("it is another of pwv's files")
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
    for record in content["stations"].values():
        np.array(
            [record["latitude"], record["longitude"], record["height"], bool(record["fallback"])],
            float,
        )
        for quantity in REGISTRY:
            str(record[quantity]["model"])
            for score in record[quantity]["candidates"].values():
                sum([score["rms"], score["bias"], *score["coefficients"].values()])


def read_models(path: PathLike) -> Models:
    """Open a models.json."""
    line = None
    try:
        with open(path, "rb") as file:
            content = json.load(file)
        _check(content)
    except OSError as error:
        cause = describe(error)
    except json.JSONDecodeError as error:
        line, cause = error.lineno, f"not JSON: {error.msg}"
    except KeyError as error:
        cause = f"not a models.json of pwv: {error} is missing"
    except (TypeError, ValueError, AttributeError) as error:
        cause = f"not a usable models.json: {error}"
    else:
        return Models(content)
    raise ReadError([Problem(os.fspath(path), line, cause)])


def with_constants(
    models: Models | PathLike | None, constants: str | None
) -> tuple[Models | None, str]:
    """The models, opened if they are a path, and the one set of constants that serves the run."""
    given = models if models is None or isinstance(models, Models) else read_models(models)
    if given and constants not in (None, given.constants):
        raise OptionError(
            f"the models were fitted with the constants {given.constants}, not {constants}"
        )
    constants = constants or (given.constants if given else DEFAULT_CONSTANTS)
    constants_named(constants)
    return given, constants
