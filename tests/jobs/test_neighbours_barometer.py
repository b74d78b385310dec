"""The delay file of a nearby antenna as surface meteorology."""

import numpy as np
import pandas as pd
import pytest
from helpers import day_of_delays

import pwv


def test_it_is_reduced_to_the_antenna_like_any_barometer():
    neighbour = day_of_delays("NEAR")
    own = neighbour[["time", "ztd", "latitude", "longitude"]].assign(
        station="MINE", height=neighbour.height + 50, ztd=neighbour.ztd - 0.014
    )
    found = pwv.retrieve(own, met=neighbour)
    thickness = 287.05 * neighbour.temperature / 9.81
    expected = neighbour.pressure * np.exp(-50 / thickness)
    assert found.pressure.tolist() == pytest.approx(expected.tolist(), abs=0.05)
    assert (set(found.met_source), found.usable.all()) == ({"gnss"}, True)
    assert pwv.read_met(neighbour).pressure.tolist() == neighbour.pressure.tolist()


def test_a_delay_file_without_meteorology_is_an_error():
    delays = day_of_delays().drop(columns=["pressure", "temperature"])
    for call in (lambda: pwv.retrieve(delays, met=delays), lambda: pwv.read_met(delays)):
        with pytest.raises(pwv.DataError, match="found no surface meteorology"):
            call()


def test_in_a_real_network_each_antenna_fills_the_others_gaps(data):
    files = [data / f"tucson/gnss/{name}dy_2018.plt" for name in ("P014", "SA46")]
    stations = data / "tucson/stations.csv"
    alone = pwv.retrieve(files[0], stations=stations)
    together = pwv.retrieve(files, met=files, stations=stations).query("station == 'P014'")
    assert alone.usable.mean() < 0.5 < 0.95 < together.usable.mean()
    pd.testing.assert_series_equal(together.iwv[alone.usable], alone.iwv[alone.usable])
    delays = pwv.read_delays(files[0])[["station", "time", "ztd"]]
    borrowed = pwv.retrieve(delays, met=files[1], stations=stations)
    assert (borrowed.pressure - alone.pressure).abs().median() < 1
