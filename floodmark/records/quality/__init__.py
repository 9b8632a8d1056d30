"""Quality control of gauge records: the faults that tide, rain and river agencies screen for.

A check removes or mends only what weather cannot do, and each threshold is scaled by the
record's own noise. What is merely odd is named and kept, since it may be the storm of record.
"""
