import pytest

from floodmark import InputError
from floodmark.formats.headers import bare_name, label_unit, stated, stated_zone
from floodmark.formats.tables import read_table
from floodmark.formats.units import cubic_metres_per_second_per as flow
from floodmark.formats.units import metres_per as length
from floodmark.formats.units import rain_scale as rain


@pytest.fixture
def table(tmp_path):
    def table(header, above="", more=("", "")):
        rows = "".join(f"2020-01-0{day},1.5{more[day > 2]}\n" for day in (1, 2, 3))
        (tmp_path / "t.csv").write_text(f"{above}time,{header}\n{rows}")
        return read_table(tmp_path / "t.csv")

    return table


@pytest.mark.parametrize(
    ("label", "convert", "unit", "datum"),
    [
        ("level_ft_navd88", length, "ft", "NAVD88"),
        ("Stage (NAVD88 ft)", length, "ft", "NAVD88"),
        ("Elev (ft.)", length, "ft", None),
        ("Elev. ft-NGVD29", length, "ft", "NGVD29"),
        ("level_ft_observed", length, "ft", None),
        ("WaterLevelFeet", length, "ft", None),
        ("level.cm", length, "cm", None),
        ("Level in cm", length, "cm", None),
        ("Level (mAOD)", length, "m", "AOD"),
        ("waterstand [cm+NAP]", length, "cm", "NAP"),
        ("Tide (m above chart datum)", length, "m", "chart datum"),
        ("Level (m a.s.l.)", length, "m", None),
        ("Level (m above sea level)", length, "m", None),
        ("floor (ft above ground)", length, "ft", "ground"),
        ("水位（cm）", length, "cm", None),
        ("Уровень (см)", length, "cm", None),
        ("Level at Ft Myers", length, None, None),
        ("Level (in harbour)", length, None, None),
        ("sea level", length, None, None),
        ("PRCP (tenths of mm)", rain, "0.1 mm", None),
        ("RH (0.1mm)", rain, "0.1 mm", None),
        ("rain_0.1mm", rain, "0.1 mm", None),
        ("rain (mm/10)", rain, "0.1 mm", None),
        ("rain (1/100 inch)", rain, "0.01 in", None),
        ("rain (mm/15min)", rain, "mm/15min", None),
        ("pr (kg m-2 s-1)", rain, "mm/s", None),
        ("gauge_10_mm", rain, "mm", None),
        ("rain_24h_mm", rain, "mm", None),
        ("rain_mm_per_hour", rain, "mm/h", None),
        ("Q (1000 cfs)", flow, "1000 cfs", None),
        ("Q [10^3 m³/s]", flow, "1e3 m3/s", None),
        ("Q (ft^3/s)", flow, "cfs", None),
        ("q_m3_s_daily", flow, "m3/s", None),
        ("flow_in", flow, None, None),
        ("X1", flow, None, None),
    ],
)
def test_a_name_states_unit_scale_and_datum_anywhere(table, label, convert, unit, datum):
    found = stated(table(label), label, convert)
    assert (found.unit, found.datum) == (unit, datum)


@pytest.mark.parametrize(
    ("label", "convert", "message"),
    [
        ("Stage (m)", flow, "holds a length"),
        ("stage_ft", flow, "holds a length"),
        ("Q (m3/s)", length, "holds a flow"),
        ("level (fathoms)", length, "not understood"),
        ("level_yards", length, "not understood"),
        ("rain (mm x 10)", rain, "not understood"),
        ("rain (mm/month)", rain, "not understood"),
        ("Q (Mgal/d)", flow, "not understood"),
        ("level_ft (m)", length, "two units"),
        ("level (m above Poolbeg)", length, "'Poolbeg' looks like a vertical datum"),
    ],
)
def test_what_is_not_understood_stops_the_run(table, label, convert, message):
    with pytest.raises(InputError, match=message):
        stated(table(label), label, convert)


def test_the_lines_above_the_header_count(table):
    above = "# Units: feet\n# Datum: MLLW\n# missing values are indicated by -88.8\n"
    found = stated(table("level", above + "# Missing values: 12\n"), "level")
    assert (found.unit, found.datum, found.missing) == ("ft", "MLLW", (-88.8,))
    found = stated(table("level", "Water levels in cm above NAP\n# -1 = no data\n"), "level")
    assert (found.unit, found.datum, found.missing) == ("cm", "NAP", (-1,))
    found = stated(table("level", "# Altitude (m ASL): 8.0\n# Datum: WGS84\n"), "level")
    assert (found.unit, found.datum) == (None, None)
    assert stated(table("rain_mm", "# scale_factor: 0.1\n"), "rain_mm", rain).unit == "0.1 mm"
    assert stated_zone(table("level", "# TIME ZONE HOURS -3.5\n")) == "UTC-03:30"
    assert stated_zone(table("level", "# All times are in AEST.\n")) == "AEST"


def test_columns_of_units_and_datums_count(table):
    found = stated(table("value,unit,datum", more=(",ft,MLLW", ",ft,MLLW")), "value")
    assert (found.unit, found.datum, found.columns) == ("ft", "MLLW", ("unit", "datum"))
    with pytest.raises(InputError, match=r"line 4.*changes from 'ft' to 'm'"):
        stated(table("value,unit", more=(",ft", ",m")), "value")
    with pytest.raises(InputError, match="name says m, and the column of units ft"):
        stated(table("level_m,unit", more=(",ft", ",ft")), "level_m")


def test_a_row_of_units_may_repeat_the_names(tmp_path):
    (tmp_path / "t.csv").write_text(
        "time_s,level_m,q_m3_s,rain\ns,m,m³/s,0.1 mm\n0,1,2,3\n9,1,2,3\n"
    )
    assert read_table(tmp_path / "t.csv").columns == (
        "time_s",
        "level_m",
        "q_m3_s",
        "rain (0.1 mm)",
    )


def test_names_without_their_units():
    assert bare_name("Water_Level_ft_NAVD88") == bare_name("Water level in m") == "waterlevel"
    assert label_unit("wind at 10 m", flow) is None
