"""The structure of summary.json. docs/outputs.md gives the meaning of each key.

A value that cannot be computed is NaN at first, and None once it has been converted for JSON.
"""

from typing import Any, NotRequired, TypedDict

from pwv.analysis.statistics.result_types import (
    Agreement,
    Contrast,
    Density,
    Drift,
    Figure,
    SharedDrift,
    Spread,
)


class DayAndNight(Contrast):
    """The differences by day and by night, and the day's bias minus the night's."""

    day: Spread
    night: Spread


class DelayDifference(Spread):
    """The statistics and histogram of the differences between two estimates of ZTD."""

    distribution: Density


class Budget(TypedDict):
    """The error budget: the standard deviation expected from each source, and that observed."""

    parts: dict[str, float]
    expected_sd: float
    observed_sd: Figure
    explained: Figure
    explained_without_correlated: Figure


# A `Spread` with one more key, which gives its month, hour or class of IWV.
Group = dict[str, Any]


class Coverage(TypedDict):
    """The fractions of the differences within one and two sigma of their period's bias."""

    n: int
    within_one: Figure
    within_two: Figure


class Calibration(Coverage):
    """How well the stated standard deviations describe the observed differences."""

    dry: Coverage  # the half of the pairs with least water
    moist: Coverage
    budget: NotRequired[Coverage]  # the same for the sigma from the sensors' errors


class Period(Agreement):
    """The statistics of one pair of stations between two change points."""

    start: str
    end: str
    day_minus_night: DayAndNight
    scatter: dict[str, Figure]
    calibration: Calibration
    drift: Drift | None
    zhd_error: NotRequired[Spread]
    own_errors: NotRequired[dict[str, Any]]


class ChangePointEntry(TypedDict):
    """A change point: its date with a 95 % confidence interval, its size, and its attribution."""

    time: str
    earliest: str
    latest: str
    size: float
    size_sigma: float
    instrument: str
    evidence: list[str]


class Difference(Agreement):
    """The statistics of the differences between any two instruments.

    A further key, the name of the first instrument's column, holds the range of its IWV.
    """

    start: str
    end: str
    outliers: int
    by_month: list[Group]
    by_hour: list[Group]
    by_iwv: list[Group]
    day_minus_night: DayAndNight
    distribution: Density
    calibration: Calibration
    # Only for one pair of stations:
    periods: NotRequired[list[Period]]
    steps: NotRequired[list[ChangePointEntry]]
    # Only for all pairs of stations together:
    shared_drift: NotRequired[SharedDrift]


class Systematic(TypedDict):
    """The systematic uncertainty of the bias, which more pairs do not reduce."""

    parts: dict[str, float]
    total: float
    other_constants: dict[str, float]  # by how much each set would move the bias


class PairStatistics(Difference):
    """The statistics of GNSS minus radiosonde, including those of the retrieval."""

    iwv_sonde: dict[str, float]
    not_independent: int
    met_sources: dict[str, int]
    zhd_models: dict[str, int]
    tm_models: dict[str, int]
    tm_error: Spread
    zhd_error: Spread
    ztd: dict[str, DelayDifference]
    budget: Budget
    systematic: Systematic
    three_cornered_hat: NotRequired[dict[str, Figure | str]]


class StationPair(PairStatistics):
    """The results for one radiosonde station and one GNSS station."""

    sonde_station: str
    gnss_station: str
    distance: float
    height_difference: Figure
    models: NotRequired[dict[str, Any]]  # if they were fitted on columns cut at the antenna


class ZhdFindings(TypedDict):
    """How well each model of ZHD agrees with the ZHD integrated from the soundings."""

    sonde_minus_model: dict[str, Spread]
    local_model: NotRequired[str]
    local_closer: NotRequired[int]


class Inversions(TypedDict):
    """The frequency and size of one kind of inversion, in one height band and season or hour."""

    kind: str
    band: str
    period: str
    n: int
    frequency: float
    depth: Figure
    delay: Figure


class SondeFindings(TypedDict):
    """The results that need only the soundings of one station."""

    models: dict[str, Any]  # the station's entry of models.json
    zhd: NotRequired[ZhdFindings]
    tm_line: NotRequired[dict[str, float]]
    iwv_correlation: NotRequired[dict[str, Figure]]
    scale_height: NotRequired[dict[str, Figure]]
    ztd_sigma: NotRequired[dict[str, float]]
    inversions: NotRequired[list[Inversions]]


class Summary(TypedDict):
    """The whole of summary.json except its provenance."""

    soundings: int
    paired_soundings: int
    left_out: dict[str, int]
    sounding_flags: dict[str, int]
    delay_flags: dict[str, dict[str, Any]]
    warnings: list[str]
    problems: list[str]
    overall: PairStatistics
    stations: list[StationPair]
    sondes: dict[str, SondeFindings]
