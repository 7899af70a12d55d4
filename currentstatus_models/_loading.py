"""Opening a saved file as the kind of results that it holds."""

from __future__ import annotations

from typing import Any

from ._catalytic.estimate import CatalyticEstimate
from ._cdf.estimate import Estimate
from ._comparisons import results as comparisons
from ._comparisons.estimate import ComparedFits, ComparedGroups
from ._covariates.estimate import RegressionEstimate
from ._tools.files import StrPath
from ._tools.progress import setting, watch

_RESULTS: dict[type, Any] = {
    Estimate: comparisons.any_results,
    RegressionEstimate: comparisons.any_results,
    CatalyticEstimate: comparisons.any_results,
    ComparedFits: comparisons.FitComparison,
    ComparedGroups: comparisons.GroupComparison,
}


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
    from ._comparisons.storage import BINDINGS
    from ._storage import archive

    with watch("Loading", setting(progress)):
        estimate = archive.read(path, BINDINGS, tuple(_RESULTS))
    kind = next(kind for kind in _RESULTS if isinstance(estimate, kind))
    return _RESULTS[kind](estimate)
