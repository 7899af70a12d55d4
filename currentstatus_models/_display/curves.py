"""The table of several curves at the times that a summary is asked for."""

import numpy as np

from .._tools.aliases import Floats
from . import content
from .content import Table
from .tables import limit_headers


def curves_table(
    corner: str, time: str, times: Floats, bands: dict[str, Floats], alpha: float
) -> Table:
    """Each of the `bands` has the estimate and its limits, as (3, times)."""
    decimals = content.probability_decimals(np.ravel([*bands.values()]))
    rows = [
        [
            name,
            content.number(at, 10),
            *(content.fixed(end, decimals) for end in limits),
        ]
        for name, band in bands.items()
        for at, limits in zip(times, band.T, strict=True)
    ]
    headers = [corner, time, "estimate", *limit_headers(alpha)]
    return Table("Proportion with the event", headers, rows)
