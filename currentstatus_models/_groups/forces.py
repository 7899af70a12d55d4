"""The options of a catalytic model that is fitted to each group."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._catalytic import posterior
from .._catalytic.data import CatalyticData
from .._catalytic.estimate import CatalyticEstimate
from .._catalytic.fitting import checked_force
from .._catalytic.reading import Columns
from .._catalytic.shapes import KINDS
from .._inference.workers import Resampling
from .._input.rows import Rows
from .._input.years import year_column
from .._likelihood.asymptotes import Asymptotes
from .._tools import checks
from .._tools.frames import Selection
from ..exceptions import DataError, OptionError

# "catalytic" is the plainest of them, a constant force.
FORCE_METHODS = ("catalytic", *KINDS)
_OPTIONS = ("breaks", "reversion", "origin", "ceiling", "year", "age_max")
_AS_COVARIATE = "Fit a CatalyticModel with the groups among its covariates."


@dataclass(frozen=True, eq=False)
class GroupedForce:
    """The `options` of one kind of force, and the `columns` that it reads."""

    kind: str
    options: dict[str, Any]
    columns: Columns

    @classmethod
    def checked(
        cls, method: str, options: dict[str, Any], selection: Selection
    ) -> GroupedForce:
        for name in options:
            if name not in _OPTIONS:
                raise OptionError(
                    f"{name!r} is not an option of method={method!r}, which takes"
                    f" {checks.listing(_OPTIONS)}."
                )
        columns = Columns(
            year_column(selection, options.get("year")), options.get("age_max"), None
        )
        return cls("constant" if method == "catalytic" else method, options, columns)

    @property
    def parameter_count(self) -> int | None:
        """1 for a constant force with no other rate or ceiling to fit, or else None."""
        waning, ceiling = (self.options.get(name) for name in ("reversion", "ceiling"))
        is_plain = waning is not True and ceiling != "estimate"
        return 1 if self.kind == "constant" and is_plain else None

    def fit(self, data: CatalyticData, resampling: Resampling) -> CatalyticEstimate:
        option = self.options.get
        force = checked_force(
            data,
            self.kind,
            option("breaks"),
            option("reversion", False),
            option("origin", 0),
        )
        if force.by_calendar and len(data.survey_years) > 1:
            raise DataError(
                f"It has several surveys, so under method={self.kind!r} it has no one"
                f" curve. {_AS_COVARIATE}"
            )
        return posterior.fitted(
            data, force, Asymptotes.checked(None, option("ceiling")), resampling
        )


def require_own_clusters(groups: list[Rows]) -> None:
    """Each group's posterior is drawn on its own."""
    if "clusters" not in groups[0].design:
        return
    labels = [
        np.unique(
            np.column_stack(
                [
                    rows.design[name]
                    for name in ("clusters", "strata")
                    if name in rows.design
                ]
            ),
            axis=0,
        )
        for rows in groups
    ]
    if len(np.unique(np.vstack(labels), axis=0)) < sum(map(len, labels)):
        raise DataError(
            "The groups share clusters, so their catalytic fits are not independent."
            f" {_AS_COVARIATE}"
        )
