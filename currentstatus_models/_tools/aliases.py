"""Type aliases."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Integers: TypeAlias = NDArray[np.integer[Any]]
Booleans: TypeAlias = NDArray[np.bool_]
Function: TypeAlias = Callable[[Floats], Floats]
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None
# A test's sensitivity or specificity, or the (right, tested) of a validation study.
Rate: TypeAlias = float | tuple[int, int]
