"""The outcome of a test, and the distributions that give its p-value."""

import html
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, fdtrc, ndtr, ndtri, stdtr, stdtrit

from .._tools.aliases import Floats


@dataclass(frozen=True)
class HypothesisTest:
    """The outcome of a test.

    Attributes
    ----------
    null : str
        The null hypothesis, in words.
    statistic : float
        The test statistic.
    pvalue : float
        The p-value, or NaN where the data are too few for the test.
    df : float or None
        Degrees of freedom, if the statistic is referred to a chi-square distribution.
    """

    null: str
    statistic: float
    pvalue: float
    df: float | None = None

    def __str__(self) -> str:
        df = "" if self.df is None else f" on {self.df:g} df"
        pvalue = "< 0.001" if self.pvalue < 0.001 else f"= {self.pvalue:.3f}"
        result = f"Statistic {self.statistic:.2f}{df}, p {pvalue}"
        return f"Null hypothesis: {self.null}. {result}."

    def _repr_html_(self) -> str:
        cells = {
            "null hypothesis": html.escape(self.null).replace("$", "<span>$</span>"),
            "statistic": f"{self.statistic:.2f}",
            "df": "-" if self.df is None else f"{self.df:g}",
            "p": "&lt;0.001" if self.pvalue < 0.001 else f"{self.pvalue:.3f}",
        }
        head = "".join(f"<th>{name}</th>" for name in cells)
        body = "".join(
            f"<td>{'-' if cell == 'nan' else cell}</td>" for cell in cells.values()
        )
        return f"<table><tr>{head}</tr><tr>{body}</tr></table>"


def critical_value(alpha: float, df: float | None) -> float:
    """The two-sided quantile of the normal distribution, or of t on any `df`."""
    if df is None:
        return -float(ndtri(alpha / 2))
    return -float(stdtrit(df, alpha / 2))


def two_sided(statistics: Floats, df: float | None) -> Floats:
    if df is None:
        return np.asarray(2 * ndtr(-np.abs(statistics)))
    return np.asarray(2 * stdtr(df, -np.abs(statistics)))


def joint_pvalue(statistic: float, count: int, df: float | None) -> float:
    """The p-value of a Wald `statistic` W for q = `count` contrasts.

    With `df` None, W is chi-square on q degrees of freedom. Otherwise the covariance
    was estimated, and W (df - q + 1) / (q df) is referred to F(q, df - q + 1), as for
    Hotelling's test. It is NaN if df - q + 1 is at most 0.01.

    Source: Tipton and Pustejovsky (2015); docs/mathematics/designs.md.
    """
    if df is None:
        return float(chdtrc(count, statistic))
    left = df - count + 1
    if left <= 0.01:
        return np.nan
    return float(fdtrc(count, left, statistic * left / (count * df)))


def scaled_pvalue(statistic: float, count: float, df: float | None) -> float:
    """The p-value of a `statistic` W that was divided by one variance factor.

    With `df` None the factor is known, and W is chi-square on q = `count` degrees of
    freedom. Otherwise W / q is referred to F(q, df).

    Source: docs/mathematics/likelihood.md.
    """
    if df is None:
        return float(chdtrc(count, statistic))
    return float(fdtrc(count, df, statistic / count))


def satterthwaite_df(effects: Floats, df: float | None) -> float:
    """Second-order Rao-Scott degrees of freedom, for a matrix D of design `effects`.

    They are tr(D)^2 / S, kept between 1 and the order of D, where S = tr(D^2). If D was
    estimated on `df` degrees of freedom, S is too high, and is replaced by (S - tr(D)^2
    / df) / (1 + 1 / df), kept above 0.

    Source: Satterthwaite (1946); Rao and Scott (1984).
    """
    total, squares = np.trace(effects), np.sum(effects**2)
    if df is not None:
        # Noise alone spreads the estimated effects by this much.
        squares = (squares - total**2 / df) / (1 + 1 / df)
    return float(np.clip(total**2 / max(squares, 1e-100), 1, len(effects)))
