"""The return periods, in years, at which results are reported."""

RETURN_PERIODS_YEARS = (2, 5, 10, 25, 50, 100, 200, 500)
"""Of hazards and damages."""
INSURANCE_PERIODS_YEARS = (2, 5, 10, 25, 50, 100, 200, 250, 500, 1000)
"""Of exceedance tables and regional losses, with the two more that insurers report."""
SCENARIO_PERIODS_YEARS = (2, 5, 10, 20, 50, 100, 150, 200, 500)
"""Of the worst-case baseline's design events."""
