"""What statsmodels' ``summary_col`` asks of the model behind a fit."""

import copy
from abc import ABC, abstractmethod
from typing import TypeVar

Same = TypeVar("Same", bound="NamedModel")


class NamedModel(ABC):
    """Its names are those of its first fit; one with other parameters gets a copy."""

    _names: list[str] | None = None

    @property
    @abstractmethod
    def endog_names(self) -> str:
        """The name of the status, as statsmodels' ``summary_col`` asks for it."""

    @property
    def exog_names(self) -> list[str]:
        """The names of the parameters, as ``summary_col`` asks for them."""
        return list(self._names or [])


def naming(model: Same, names: list[str]) -> Same:
    named = model if model.exog_names in ([], names) else copy.copy(model)
    named._names = list(names)
    return named
