"""Opening a saved file as the kind of results that it holds."""

from __future__ import annotations

from typing import Any

from ._catalytic.estimate import CatalyticEstimate
from ._cdf.estimate import Estimate
from ._comparisons import results as comparisons
from ._comparisons.estimate import ComparedFits
from ._comparisons.members import member_of
from ._covariates.estimate import RegressionEstimate
from ._groups import results as groups
from ._groups.estimate import ComparedGroups
from ._tools.files import StrPath
from ._tools.progress import setting, watch


def load(path: StrPath, *, progress: bool | None = None) -> Any:
    """Open results that were written by ``save``. No code in the file is run.

    Parameters
    ----------
    path : str or path-like
        The file.
    progress : bool, optional
        False hides the bar that loading shows after 3 seconds.

    Returns
    -------
    results
        Of the class that was saved, with the same curves, summary and bands.

    Raises
    ------
    FileFormatError
        If the file is damaged, asks for far more memory or work than a fit of its
        size needs, or comes from a newer release.
    """
    from ._comparisons import storage as of_fits
    from ._groups import storage as of_groups
    from ._storage import archive

    kinds = (
        Estimate,
        RegressionEstimate,
        CatalyticEstimate,
        ComparedFits,
        ComparedGroups,
    )
    with watch("Loading", setting(progress)):
        estimate = archive.read(path, (*of_fits.BINDINGS, *of_groups.BINDINGS), kinds)
    if isinstance(estimate, ComparedGroups):
        return groups.results_of(estimate)
    if isinstance(estimate, ComparedFits):
        return comparisons.results_of(estimate)
    return member_of(estimate).results()
