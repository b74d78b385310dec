"""Every figure as a function that draws on a matplotlib Axes, and returns it.

Each takes a result and an optional `ax`. The figures of a `Comparison` also take `station`: the id
of either station, or both ids. Without it, they show all pairs where that makes sense, and
otherwise the pair of stations with most data. The figures that need no soundings also accept an
`Intercomparison`.
"""

from pwv.report.error_figures import budget, by_hour, by_month, inversions, model_ranking, scatter
from pwv.report.map_figures import iwv_map
from pwv.report.paper_figures import (
    iwv_density,
    iwv_series,
    tm_fit,
    zhd_residuals,
    zhd_series,
    ztd_densities,
    ztd_series,
)
from pwv.report.period_figures import bias_intervals, bias_map, difference_series, shared_drift
from pwv.report.series_figure import series
from pwv.report.trend_figures import diurnal_cycle, seasonal_cycle, trend

__all__ = [
    "bias_intervals",
    "bias_map",
    "budget",
    "by_hour",
    "by_month",
    "difference_series",
    "diurnal_cycle",
    "inversions",
    "iwv_density",
    "iwv_map",
    "iwv_series",
    "model_ranking",
    "scatter",
    "seasonal_cycle",
    "series",
    "shared_drift",
    "tm_fit",
    "trend",
    "zhd_residuals",
    "zhd_series",
    "ztd_densities",
    "ztd_series",
]
