"""Doubts that enter the uncertainty, reject a row, or make a model fall back to a simpler one."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import flagged
from study import make_study

import pwv


@pytest.fixture
def delays():
    return make_study(0, "in the delay file").tables["ztd.csv"]


@pytest.fixture(scope="module")
def tucson(data):
    models = pwv.fit(data / "tucson/sonde/2017")
    delays = pwv.read_delays(data / "tucson/gnss/SA46dy_2018.plt").drop(columns="iwv")
    return delays.merge(pd.read_csv(data / "tucson/stations.csv")), models


def test_a_row_whose_uncertainty_is_over_the_ceiling_is_rejected(delays):
    is_poor = delays.time >= "2021-04-01"
    delays["ztd_sigma (m)"] = np.where(is_poor, 0.1, 0.003)
    assert flagged(pwv.retrieve(delays), "iwv_sigma").equals(is_poor)
    assert pwv.retrieve(delays, limits={"iwv_sigma": 20}).usable.all()
    assert not pwv.retrieve(delays, limits={"iwv_sigma": 0.5}).usable.any()


@pytest.mark.parametrize("reading", [0.1, 2.0, 100.0])
def test_a_dead_hygrometer_does_not_spoil_tm(tucson, reading):
    delays, models = tucson
    july = delays.time.dt.month == 7
    right = pwv.retrieve(delays, models=models)
    dead = delays.assign(relative_humidity=delays.relative_humidity.mask(july, reading))
    table = pwv.retrieve(dead, models=models)
    assert table.usable.equals(right.usable)
    assert (right.tm_model[july & right.usable] == "local-moist").mean() > 0.5
    assert abs((table.iwv - right.iwv)[july].mean()) < 0.5


def test_a_hygrometer_that_reads_noise_falls_back_too(tucson):
    delays, models = tucson
    noise = np.random.default_rng(0).uniform(0.6, 1.5, len(delays))
    right = pwv.retrieve(delays, models=models).query("usable")
    table = pwv.retrieve(delays.assign(relative_humidity=noise), models=models).query("usable")
    assert ((table.iwv - right.iwv).abs() < 3 * table.iwv_sigma).all()


def test_an_implausible_supplied_tm_gives_way_to_bevis(delays):
    is_wrong = delays.index % 2 == 0
    table = pwv.retrieve(delays.assign(tm=np.where(is_wrong, 230.0, 281.0)))
    assert table.tm_model.tolist() == np.where(is_wrong, "bevis", "supplied").tolist()
    bevis = 70.2 + 0.72 * delays["temperature (K)"]
    assert table.tm[is_wrong].to_numpy() == pytest.approx(bevis[is_wrong])


@pytest.mark.parametrize("height", [{"height": 2085.0}, {"height_ellipsoid": 2055.0}, {}])
@pytest.mark.parametrize("is_listed", [True, False])
def test_a_model_that_is_used_on_a_mountain(tucson, height, is_listed):
    delays, models = tucson
    valley = pwv.retrieve(delays[:500], models=models)
    site = {"latitude": 32.2, "longitude": -110.9} | height
    high = delays[:500][["station", "time", "ztd", "pressure", "temperature", "relative_humidity"]]
    high = high.assign(ztd=high.ztd - 0.315, pressure=high.pressure - 136)
    stations = pd.DataFrame([site | {"station": "SA46"}]) if is_listed else None
    table = pwv.retrieve(
        high if is_listed else high.assign(**site), models=models, stations=stations
    )
    assert flagged(table, "model_far").all()
    assert not flagged(valley, "model_far").any()
    relative, usual = ((own.iwv_sigma_tm / own.iwv.abs()).median() for own in (table, valley))
    # Tucson's model errs by 5.5 K at this height, and by about 3 K at its own.
    assert relative / usual > 5.5 / 3.3


def test_no_model_that_is_worse_than_bevis_is_selected_or_used(data, tucson, tmp_path):
    scores = pwv.fit(data / "networks/tm-20-stations.csv.gz").scores.query("quantity == 'tm'")
    chosen, bevis = (
        own.set_index("station").rms
        for own in (scores[scores.chosen], scores[scores.model == "bevis"])
    )
    assert len(chosen) == 20
    assert (chosen <= bevis).all()
    tucson[1].write(path := tmp_path / "models.json")
    stored = json.loads(path.read_text())
    stored["stations"]["72274"]["tm"]["model"] = "uzhhorod"
    path.write_text(json.dumps(stored))
    assert set(pwv.retrieve(tucson[0][1:50], models=path).tm_model) == {"bevis"}


def test_the_error_that_the_height_method_teaches_enters_the_uncertainty(data, tucson):
    models = pwv.fit(data / "tucson/sonde/2018", method="height", standard_levels=True)
    right, table = (pwv.retrieve(tucson[0][:500], models=own) for own in (None, models))
    error = (table.iwv - right.iwv).mean()
    assert error < -1.3
    assert table.iwv_sigma_pressure.mean() > abs(error) - 0.2


def test_an_offset_from_the_providers_iwv_enters_the_uncertainty(delays):
    right = pwv.retrieve(delays)
    wrong = delays.assign(**{"iwv (mm)": right.iwv, "pressure (hPa)": delays["pressure (hPa)"] + 8})
    table = pwv.retrieve(wrong)
    assert table.iwv_sigma_pressure.mean() == pytest.approx(8 * 0.36, rel=0.05)
    assert pwv.retrieve(wrong, limits={"iwv_reported": "off"}).iwv_sigma_pressure.max() < 0.2


def test_a_barometer_is_tested_against_a_supplied_zhd():
    study = make_study(0, "own")
    delays, sensor = study.tables["ztd.csv"][:-1], study.tables["own.csv"]
    options = {"stations": study.tables["stations.csv"]}
    right = pwv.retrieve(delays, met=sensor, **options)
    sensor["pressure (hPa)"] += 6
    table = pwv.retrieve(delays.assign(**{"zhd (m)": right.zhd}), met=sensor, **options)
    assert table.usable.all()
    assert ((table.iwv - right.iwv).abs() < 1.1 * table.iwv_sigma_pressure).all()
