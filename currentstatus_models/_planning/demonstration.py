"""The size of a test that demonstrates a reliability."""

from bisect import bisect_left

from scipy.special import betainc

from .._tools import checks
from ..exceptions import OptionError


def demonstration_size(reliability: float, confidence: float, failures: int = 0) -> int:
    """Give the exact number of one-shot devices to test at one age.

    If at most `failures` of them fail, the reliability at that age is at least
    `reliability`, with the stated confidence. No distribution is assumed.

    Parameters
    ----------
    reliability : float
        The probability of working that is to be shown, such as 0.9.
    confidence : float
        The one-sided confidence level, such as 0.95.
    failures : int, default 0
        How many failures the test allows.

    Returns
    -------
    int
        The least number for which a worse device passes with a probability of at most
        1 - `confidence`.

    References
    ----------
    Clopper, C. J. and Pearson, E. S. (1934). The use of confidence or fiducial limits
    illustrated in the case of the binomial. Biometrika 26, 404-413.

    Examples
    --------
    >>> demonstration_size(0.9, 0.9)
    22
    """
    for name, value in {"reliability": reliability, "confidence": confidence}.items():
        if not 0 < checks.finite_number(name, value) < 1:
            raise OptionError(
                f"{name} must lie between 0 and 1, as 0.9 for 90%; got {value!r}."
            )
    failures = checks.whole_number("failures", failures, 0, 10**6)

    def suffices(successes: int) -> bool:
        # An exact tie must not be lost to rounding.
        return bool(
            betainc(successes, failures + 1, reliability)
            <= (1 - confidence) * (1 + 1e-12)
        )

    return failures + 1 + bisect_left(range(1, 2**62), True, key=suffices)
