"""Labels of groups, clusters and strata."""

from typing import Any

import numpy as np
import pandas as pd

from .._typing import Integers
from .numbers import factorize


def label_codes(values: pd.Series) -> tuple[Integers, list[Any]]:
    """Number labels in their natural order, whatever the order of the rows."""
    codes, distinct = factorize(values)
    labels = [label.strip() if isinstance(label, str) else label for label in distinct]
    if isinstance(values.dtype, pd.CategoricalDtype):
        ranks = dict(
            zip(
                labels,
                values.dtype.categories.get_indexer(pd.Index(distinct)),
                strict=True,
            )
        )
        ordered = sorted(ranks, key=ranks.__getitem__)
    else:
        ordered = sorted(
            set(labels),
            key=lambda label: (
                (0, label, "") if isinstance(label, int | float) else (1, 0, str(label))
            ),
        )
    place = {label: code for code, label in enumerate(ordered)}
    return np.array([place[label] for label in labels])[codes], ordered
