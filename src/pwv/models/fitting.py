"""Fit all candidate models to the soundings of a station, and warn of weak fits."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pwv.data.flag_columns import has_any
from pwv.data.table import Array, Table, length, median_of, numbers, take
from pwv.data.times import estimate_launch, iso
from pwv.flags import UNTIMED
from pwv.models.records import SITE_KEYS, StationModels
from pwv.models.registry import REGISTRY, Registry
from pwv.models.selection import FOLDS, ModelSelection
from pwv.models.weather import weather_of, with_daily_temperature
from pwv.option_names import option
from pwv.physics.constants import Floats
from pwv.wording import first_few


class StationFit(NamedTuple):
    """The models of one station, with the soundings and the cross-validation behind them."""

    rows: Table  # the soundings used, sorted; `time` is the launch
    selections: dict[str, ModelSelection]
    models: StationModels


class CrossValidatedFit(NamedTuple):
    """What a comparison keeps of a `StationFit`. It is small, as it is passed between workers."""

    rows: Table  # the time, surface temperature, Tm and ZHD of the soundings
    folds: Array  # of each row
    models: StationModels
    zhd_residuals: dict[str, Floats]  # by candidate
    # The rest is by quantity, and has an entry for each fold that may be left out.
    choices: dict[str, list[tuple[str, float]]]  # the selected model, and its RMSE
    coefficients: dict[str, dict[str, Floats]]  # by candidate, as [fold, term]

    @classmethod
    def of(cls, fit: StationFit) -> "CrossValidatedFit":
        used = {quantity: fit.selections[quantity] for quantity in ("zhd", "tm")}
        choices, coefficients = {}, {}
        for quantity, selection in used.items():
            choices[quantity] = selection.choose_without(range(FOLDS))
            coefficients[quantity] = {
                name: candidate.coefficients for name, candidate in selection.candidates.items()
            }
        return cls(
            rows={name: fit.rows[name] for name in ("time", "temperature", "tm", "zhd")},
            folds=used["tm"].blocks.row_folds,
            models=fit.models,
            zhd_residuals={
                name: candidate.residuals for name, candidate in used["zhd"].candidates.items()
            },
            choices=choices,
            coefficients=coefficients,
        )


def fit_station(columns: Table, constants: str, registry: Registry = REGISTRY) -> StationFit:
    """Fit models to one station's integrated soundings, which may include GPT3's `climate_tm`."""
    time = columns["time"]
    launch = estimate_launch(time, columns.get("launch_time", np.full_like(time, "NaT")))
    values = sum(columns[name] for name in ("pressure", "temperature", *REGISTRY))
    # A guessed hour would spoil the daily terms.
    good = columns["usable"] & np.isfinite(values) & ~has_any(columns["flags"], UNTIMED)
    rows = take(columns | {"time": launch, "nominal_time": time}, good)
    # Of several soundings with one nominal time, the driest is kept, whatever their order was.
    order = np.lexsort((rows["iwv"], rows["nominal_time"]))
    _, firsts = np.unique(rows["nominal_time"][order], return_index=True)
    rows = take(rows, order[firsts])
    rows = take(rows, np.argsort(rows["time"], kind="stable"))
    if "daily_temperature" not in rows:
        rows = with_daily_temperature(rows)
    # Only Tm models may use the wet delay, because a retrieval has it before it needs Tm.
    weather = weather_of(rows, constants)
    without_delay = replace(weather, zwd=np.full(length(rows), np.nan))
    selections = {
        quantity: ModelSelection(
            quantity,
            weather if quantity == "tm" else without_delay,
            rows[quantity],
            registry[quantity].values(),
        )
        for quantity in REGISTRY
    }
    placed = rows if length(rows) else columns
    latitude, longitude, height = (median_of(numbers(placed, name)) for name in SITE_KEYS)
    models = StationModels(
        site=(latitude, longitude, height),
        start=iso(np.fmin.reduce(placed["time"])),
        end=iso(np.fmax.reduce(placed["time"])),
        soundings=length(rows),
        fallback=selections["tm"].shortfall,
        rankings={quantity: selection.ranking() for quantity, selection in selections.items()},
    )
    return StationFit(rows, selections, models)


def fallback_warnings(stations: Mapping[str, StationModels]) -> list[str]:
    thin = [name for name, models in stations.items() if models.fallback]
    if not thin:
        return []
    first, *others = thin
    warning = f"{first} falls back to the standard models: {stations[first].fallback}"
    if others:
        warning += (
            f". The same applies to {len(others)} more with too few data: {first_few(others, 4)}"
        )
    return [warning]


def height_method_warning() -> str:
    """The warning about a local ZHD model that was fitted on soundings integrated over height."""
    return (
        "the local zenith hydrostatic delay (ZHD) model was fitted to soundings that were "
        "integrated over height. With sparse levels that method overestimates ZHD by up to 1 cm. "
        "The model has learned this error, and lowers the GNSS IWV by up to 1.5 kg/m², which is "
        f"added to the uncertainty. Use the default method, or give {option('zhd', 'saastamoinen')}"
    )
