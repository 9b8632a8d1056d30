import pytest

from floodmark.report.units import Units


@pytest.mark.parametrize(
    ("value", "unit", "metric", "customary"),
    [
        (3.048, "m", "3.05 m", "10.0 ft"),
        (-0.001, "m", "0.00 m", "0.0 ft"),
        (-0.61, "m", "−0.61 m", "−2.0 ft"),
        (254, "mm", "254 mm", "10.0 in"),
        (16.09344, "km", "16.1 km", "10.0 mi"),
        (100, "m³/s", "100 m³/s", "3,531 cfs"),
    ],
)
def test_quantities(value, unit, metric, customary):
    texts = [Units(feet).text(value, unit).replace("\xa0", " ") for feet in (False, True)]
    assert texts == [metric, customary]


@pytest.mark.parametrize(
    ("given", "wanted"),
    [
        ("sea +0.5 m, rain", "sea +0.5 m (1.6 ft), rain"),
        ("from -0.61 to 1,000 m.", "from -0.61 to 1,000 m (−2.0 to 3,281 ft)."),
        ("12.7 mm/h and 4 m²", "12.7 mm/h (0.50 in/h) and 4 m² (43 ft²)"),
        ("$5 million, 3 m/s, 2 m³, b12 m, offset_m = 2", None),
    ],
)
def test_sentences_get_feet_beside_their_metres(given, wanted):
    assert Units(feet=True).prose(given) == (wanted or given)
    assert Units().prose(given) == given
