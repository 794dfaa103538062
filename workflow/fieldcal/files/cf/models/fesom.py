"""FESOM2. Its files count seconds since their year began, and often have no calendar."""

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.files.cf.models.habits import Clock, Model, Names, Signs

# In days. The coarsest meshes step by about an hour.
LONGEST_TIME_STEP = 0.125


def periods(days: Array) -> tuple[Array, str] | None:
    """The bounds of a year's daily or longer means, which are stamped a time step before midnight.

    A year that ends after 365 days is dated without leap days, whatever its number.
    """
    ends = np.ceil(days)
    is_before_midnight = (ends > days) & (ends - days <= LONGEST_TIME_STEP)
    lengths = np.diff(ends, prepend=0)
    if not is_before_midnight.all() or lengths.min() <= 0 or ends[-1] > 366:
        return None
    if len(ends) > 1 and np.ptp(lengths) > 3:
        return None  # the run began during the year, or steps have been removed
    return np.column_stack([ends - lengths, ends]), "noleap" if ends[-1] == 365 else "standard"


FESOM = Model(
    "fesom",
    "FESOM",
    Signs(attributes={"FESOM_model": ".*"}, dimensions=("nod2",), file_name=r".*\.fesom\..*"),
    Names(
        levels=("nz1?",),
        interfaces=("nz",),
        areas=("nod_area", "elem_area"),
        floors_plus_one=("nlevels(_nod2d)?",),
    ),
    Clock(
        periods=periods,
        summary="stamps a mean one time step before its period ends",
        part_of_a_year=r".*\.\d{4}(_\d\d)+\.nc",
    ),
)
