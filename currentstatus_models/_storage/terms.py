"""The stored form of terms, as the models' `storage.py` take it."""

from .._formulas import pack_covariates, pack_time, unpack_covariates

__all__ = ["pack_covariates", "pack_time", "unpack_covariates"]
