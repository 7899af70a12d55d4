"""Daubechies scaling functions on [0, 1], after Cohen, Daubechies and Vial (1993).

With N vanishing moments, level j has 2^j orthonormal functions: the translates that
lie inside the interval, and N at each end that restore the polynomials of degree
below N. Levels with fewer than 2N functions do not exist.
"""

from functools import cache

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse

from .._tools.aliases import Floats

# Functions are exact at the multiples of 2^-_GRID_LEVEL and linear in between. All
# levels share that grid, which keeps the spaces exactly nested.
_GRID_LEVEL = 18


@cache
def _scaling_table(moments: int) -> Floats:
    """The scaling function on its support [0, 2N - 1], as fine as any level needs."""
    import pywt

    taps = np.sqrt(2) * np.array(pywt.Wavelet(f"db{moments}").rec_lo)
    size = len(taps)
    index = 2 * np.arange(size)[:, None] - np.arange(size)
    refinement = np.where((index >= 0) & (index < size), taps[index % size], 0)
    # The values at the integers are fixed by the refinement equation and add up to 1.
    system = np.vstack([refinement - np.eye(size), np.ones(size)])
    values = np.linalg.lstsq(system, np.append(np.zeros(size), 1), rcond=None)[0]
    for level in range(_GRID_LEVEL - coarsest_level(moments)):
        finer = np.zeros(2 * len(values) - 1)
        for shift, tap in enumerate(taps):
            start = shift * 2**level
            finer[start : start + len(values)] += tap * values
        values = finer
    return np.asarray(values)


def coarsest_level(moments: int) -> int:
    return (2 * moments - 1).bit_length()


def _translates(moments: int, level: int, unit: Floats) -> sparse.csr_array:
    """All 2^j + 2N - 2 translates that meet the interval, at each point."""
    table = _scaling_table(moments)[:: 2 ** (level - coarsest_level(moments))]
    steps, cells, width = 2 ** (_GRID_LEVEL - level), 2**level, 2 * moments - 1
    position = np.clip(unit, 0, 1) * 2**_GRID_LEVEL
    node = np.minimum(position.astype(int), 2**_GRID_LEVEL - 1)
    cell, step = np.divmod(node, steps)
    index = step[:, None] + steps * np.arange(width - 1, -1, -1)
    values = table[index] + (position - node)[:, None] * (
        table[index + 1] - table[index]
    )
    columns = cell[:, None] + np.arange(width)
    return sparse.csr_array(
        (
            np.sqrt(cells) * values.ravel(),
            columns.ravel(),
            width * np.arange(len(unit) + 1),
        ),
        shape=(len(unit), cells + width - 1),
    )


@cache
def _combinations(moments: int, level: int) -> Floats:
    """The orthonormal basis of a level, as combinations of its translates."""
    cells, width = 2**level, 2 * moments - 1
    combinations = np.zeros((cells + width - 1, cells))
    inner = np.arange(moments, cells - moments)
    combinations[inner + moments - 1, inner] = 1
    # Polynomial coefficients on the outer translates reproduce polynomials. Only the
    # span matters, and QR gives it a well-conditioned basis.
    span = np.linalg.qr(legendre.legvander(np.linspace(-1, 1, width), moments - 1))[0]
    steps = 2 ** (_GRID_LEVEL - level)
    # Two Gauss points in each step of the grid integrate the products exactly.
    near = (
        np.arange(width * steps)[:, None] + 0.5 + np.array([-1, 1]) / np.sqrt(12)
    ).ravel()
    near /= 2**_GRID_LEVEL
    ends = [
        (slice(width), slice(moments), near),
        (slice(-width, None), slice(-moments, None), 1 - near),
    ]
    for rows, columns, points in ends:
        values = _translates(moments, level, points)[:, rows] @ span
        root = np.linalg.qr(values / np.sqrt(2 * 2**_GRID_LEVEL), mode="r")
        root *= np.sign(np.diagonal(root))[:, None]
        combinations[rows, columns] = span @ np.linalg.inv(root)
    return combinations


def scaling_design(moments: int, level: int, unit: Floats) -> Floats:
    """The orthonormal basis of a level at points of [0, 1], for two or more moments."""
    return np.asarray(_translates(moments, level, unit) @ _combinations(moments, level))


def scaling_values(
    moments: int, level: int, coefficients: Floats, unit: Floats
) -> Floats:
    """A combination of that basis, without forming the design."""
    return np.asarray(
        _translates(moments, level, unit)
        @ (_combinations(moments, level) @ coefficients)
    )
