"""The shape of summary.json; docs/outputs.md gives each key's meaning.

A figure that cannot be computed is NaN at first, and None once the summary is in JSON's types.
"""

from typing import Any, NotRequired, TypedDict

Figure = float | None


class Spread(TypedDict):
    n: int
    bias: Figure
    sd: Figure
    rms: Figure


class Agreement(TypedDict):
    n: int
    bias: float
    sd: Figure
    rms: float
    r: Figure
    slope: Figure
    intercept: Figure
    median: float
    robust_sd: float
    robust_rms: float
    rank_r: Figure
    relative_bias: Figure
    relative_error: Figure
    intervals: dict[str, list[Figure]]


class Contrast(TypedDict):
    difference: Figure
    interval: list[Figure]


class DayAndNight(Contrast):
    day: Spread
    night: Spread


class Gaussian(TypedDict):
    centre: float
    sd: float
    misfit: float


class Density(TypedDict):
    width: float
    centres: list[float]
    density: list[float]
    gaussian: Gaussian | None


class DelayDifference(Spread):
    distribution: Density


class Budget(TypedDict):
    parts: dict[str, float]
    expected_sd: float
    observed_sd: Figure
    explained: Figure
    explained_without_correlated: Figure


# A `Spread`, and under its own key the month, hour or class of IWV that it is of.
Group = dict[str, Any]


class PairStatistics(Agreement):
    start: str
    end: str
    iwv_sonde: dict[str, float]
    outliers: int
    not_independent: int
    met_sources: dict[str, int]
    zhd_models: dict[str, int]
    tm_models: dict[str, int]
    by_month: list[Group]
    by_hour: list[Group]
    by_iwv: list[Group]
    day_minus_night: DayAndNight
    distribution: Density
    ztd: dict[str, DelayDifference]
    budget: Budget
    three_cornered_hat: NotRequired[dict[str, Figure | str]]


class StationPair(PairStatistics):
    sonde_station: str
    gnss_station: str
    distance: float
    height_difference: Figure


class ZhdFindings(TypedDict):
    sonde_minus_model: dict[str, Spread]
    local_model: NotRequired[str]
    local_closer: NotRequired[int]


class Inversions(TypedDict):
    kind: str
    band: str
    period: str
    n: int
    frequency: float
    depth: Figure
    delay: Figure


class SondeFindings(TypedDict):
    models: dict[str, Any]  # the station's entry of models.json
    zhd: NotRequired[ZhdFindings]
    tm_line: NotRequired[dict[str, float]]
    iwv_correlation: NotRequired[dict[str, Figure]]
    scale_height: NotRequired[dict[str, Figure]]
    ztd_sigma: NotRequired[dict[str, float]]
    inversions: NotRequired[list[Inversions]]


class Summary(TypedDict):
    """All of the file but its provenance."""

    soundings: int
    paired_soundings: int
    left_out: dict[str, int]
    sounding_flags: dict[str, int]
    warnings: list[str]
    problems: list[str]
    overall: PairStatistics
    stations: list[StationPair]
    sondes: dict[str, SondeFindings]
