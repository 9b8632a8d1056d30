import json

import numpy as np
import pandas as pd
import pytest

from floodmark.errors import InputError
from floodmark.formats.settings import check_settings
from floodmark.hindcast.claims import read_claims
from floodmark.hindcast.losses import read_losses
from floodmark.hindcast.settings import ObservedSettings

CLAIMS = """\
id,dateOfLoss,amountPaidOnBuildingClaim,amountPaidOnContentsClaim,reportedZipCode,censusGeoid
a,2012-10-29T00:00:00.000Z,1000.5,,8030,340076110001
b,2012-10-29T00:00:00.000Z,2000,500,08030,340076111002
b,2012-10-29T00:00:00.000Z,2000,500,08030,340076111002
c,2012-10-30T00:00:00.000Z,,,08030,340076110001
d,2019-06-20T00:00:00.000Z,-300,700,08031,340076112001
"""


@pytest.fixture
def given(tmp_path):
    def settings(kind, text=None, file="seen.csv", **keys):
        if text is not None:
            (tmp_path / file).write_text(text)
            keys["file"] = file
        tables = check_settings({kind: keys}, ObservedSettings, tmp_path / "study.toml")
        return getattr(tables, kind)[0]

    return settings


def bounds(source, kind):
    return source.rows.loc[source.rows["kind"] == kind, ["low", "high"]].to_numpy().tolist()


def test_values_bounds_and_blanks(given):
    text = (
        "Date;Damage;damage_high;buildings\n2017-09-11;1,5;;\n2016-10-08;;90;12\n2015-10-03;;;0\n"
    )
    source = read_losses(given("losses", text), 1)
    assert bounds(source, "damage") == [[1.5, 1.5], [0, 90]]
    assert bounds(source, "buildings") == [[12, 12], [0, 0]]
    assert (source.rows["end"] - source.rows["start"] == pd.Timedelta(days=1)).all()


def test_periods_include_their_last_day(given):
    by_dates = read_losses(given("losses", "start,end,damage\n2011-01-01,2011-12-31,5\n"), 1)
    by_year = read_losses(given("losses", "year,damage\n2011,5\n"), 1)
    written = read_losses(given("losses", start="2011-01-01", end="2011-12-31", damage=5), 1)
    for source in (by_dates, by_year, written):
        (row,) = source.rows.to_dict("records")
        assert (str(row["end"]), row["dated"]) == ("2012-01-01 00:00:00+00:00", False)


def test_a_file_of_lower_bounds_under_its_own_names(given):
    text = "when,homes\n2017-09-11,30\n2017-09-11,30\n"
    settings = given("losses", text, columns={"time": "when", "buildings": "homes"}, bound="lower")
    source = read_losses(settings, 1)
    assert bounds(source, "buildings") == [[30, np.inf]]
    assert "count once" in source.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,damage\n2017-09-11,-9999\n", "line 2, column 'damage': -9999 is below zero"),
        ("time,damage_low,damage_high\n2017-09-11,9,5\n", "this is below damage_low"),
        ("start,end,damage\n2017-09-11,2016-01-01,5\n", "before the start"),
        ("time,damage ($ million)\n2017-09-11,5\n", "Give sums in full"),
        ("time,damage,name\n2017-09-11,,Irma\n", "no row gives"),
        ("storm,damage\nIrma,5\n", "no column 'time'"),
        ("time,damage\n03/04/2017,5\n", "03/04/2017"),
    ],
)
def test_unusable_losses_are_refused(given, text, message):
    with pytest.raises(InputError, match=message):
        read_losses(given("losses", text), 1)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"damage": 5}, "no whole observation"),
        ({"time": "2017-09-11", "damage": [9, 5]}, "lower end first"),
        ({"time": "2017-09-11", "damage": 5, "insured_share": 35}, "less than or equal to 1"),
        ({"time": "2017-09-11", "damage": 5, "area_share": 0}, "any damage would fit"),
        ({"text": "x", "start": "2017-09-11"}, "complete = "),
        ({"text": "x", "compleet": []}, "Did you mean 'complete'"),
    ],
)
def test_unusable_settings_are_refused(given, keys, message):
    with pytest.raises(InputError, match=message):
        given("losses", **keys)


def test_claims_are_summed_by_day_once_each(given):
    source = read_claims(given("claims", CLAIMS))
    assert bounds(source, "damage") == [[3500.5, 3500.5], [700, 700]]
    assert bounds(source, "buildings") == [[2, 2], [1, 1]]
    assert source.complete is None


@pytest.mark.parametrize(
    ("area", "paid"), [("08030", 3500.5), (8031, 700), ("34007611000", 1000.5), ("34007", 4200.5)]
)
def test_claims_are_chosen_by_zip_tract_or_county(given, area, paid):
    source = read_claims(given("claims", CLAIMS, areas=[area]))
    assert np.sum(bounds(source, "damage"), axis=0)[0] == paid


def test_unusable_claims_are_refused(given):
    with pytest.raises(InputError, match="no claim has the code 29401"):
        read_claims(given("claims", CLAIMS, areas=["29401"]))
    row = {
        "dateOfLoss": "2012-10-29",
        "amountPaidOnBuildingClaim": 1,
        "amountPaidOnContentsClaim": 0,
    }
    page = {"metadata": {"top": 2, "skip": 0, "count": 0}, "NfipClaims": [row, row]}
    with pytest.raises(InputError, match="one page of 2 claims"):
        read_claims(given("claims", json.dumps(page), file="page.json"))
    with pytest.raises(InputError, match="not a list of OpenFEMA claims"):
        read_claims(given("claims", '{"error": [{"name": "OF_404"}]}', file="page.json"))


def test_a_real_reply_of_openfema(given, data):
    path = data / "service_replies" / "openfema" / "claims_v2_gloucester_city.json"
    claims = json.loads(path.read_text())["FimaNfipClaims"]
    paid = sum(
        c[f"amountPaidOn{part}Claim"] or 0 for c in claims for part in ("Building", "Contents")
    )
    source = read_claims(given("claims", path.read_text(), file="reply.json", areas=["08030"]))
    assert np.sum(bounds(source, "damage"), axis=0)[0] == pytest.approx(paid)
