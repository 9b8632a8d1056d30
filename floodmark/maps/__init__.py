"""Where the risk is: per cell, per building, per zone and per class."""
