"""A score test of any model's fit: observed against expected events in cells."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._sample.sample import sum_by
from .._tools.aliases import Floats, Integers
from .covariance import cluster_scores, scaled_inverse
from .fit import LikelihoodFit
from .goodness import beyond_dispersion
from .hypotheses import HypothesisTest, satterthwaite_df, scaled_pvalue
from .mixed_fit import MixedLikelihoodFit

# A direction of which the fit has taken up all but this proportion is not tested.
_LEFT = 0.02


@dataclass(frozen=True, eq=False)
class CellResiduals:
    """Standardised, with their `covariance` given the fit, and under any `design`.

    Each cell lies along one of the `axes`, and each axis cuts up all the rows.
    """

    likelihood_fit: LikelihoodFit
    axes: Integers
    residuals: Floats
    covariance: Floats
    design: Floats | None

    @classmethod
    def of(cls, likelihood_fit: LikelihoodFit, cuts: list[Integers]) -> "CellResiduals":
        """The scores for a shift in each cell, given the fit.

        `cuts` give the cell of each row, along each axis. Rows have x events among m
        trials, fitted probabilities p, and gradients g of p as (parameters, rows). Let
        v = m p (1 - p), and let C be the cells' indicators of the rows, with each cell
        divided by sqrt(max(its sum of v, 0.5)). With the fit's score S and inverse
        information V, and B = C (m g)',

            residuals = C (x - m p) - B V S,
            covariance = C diag(v) C' - B V B'.

        The diagonal of C diag(v) C' is first raised to 1 wherever it is above 0.01 over
        the cell's divisor. Under a survey, `design` is the design-based covariance of
        the same residuals.

        Source: a score test, whose floor of 0.5 is the package's own;
        docs/mathematics/regression.md.
        """
        likelihood, theta = likelihood_fit.likelihood, likelihood_fit.theta
        events, trials = likelihood.events, likelihood.trials
        positive, negative, gradient = likelihood.probabilities(theta)
        rows = np.arange(len(trials))
        blocks = [sparse.csr_array((np.ones(len(rows)), (cut, rows))) for cut in cuts]
        cells = sparse.vstack(blocks, format="csr")
        variance = trials * positive * negative
        # The added half keeps one surprise in a tail from deciding the whole test.
        spread = np.sqrt(np.maximum(cells @ variance, 0.5))
        cells = sparse.diags_array(1 / spread) @ cells
        moves = cells @ (gradient * trials).T
        taken = moves @ likelihood_fit.inverse
        residuals = cells @ (events - trials * positive)
        residuals -= taken @ likelihood.summed(theta[None]).score[0]
        covariance = (cells @ sparse.diags_array(variance) @ cells.T).toarray()
        covariance += np.diag(1 - np.diagonal(covariance)) * (cells @ variance > 0.01)
        design = None
        if (survey := likelihood.survey) is not None:
            seen, examined = survey.tally(rows, len(rows))
            used = cells @ sparse.diags_array(1.0 * (trials > 0))
            totals = (seen - examined @ sparse.diags_array(positive)) @ used.T
            design = survey.covariance_of(
                totals.toarray() - cluster_scores(likelihood, theta) @ taken.T
            )
        axes = np.repeat(np.arange(len(cuts)), [block.shape[0] for block in blocks])
        return cls(
            likelihood_fit, axes, residuals, covariance - taken @ moves.T, design
        )

    def test(self, null: str, axis: int | None = None) -> HypothesisTest:
        """The score test of the cells along one `axis`, or along all at once.

        Of the eigenvectors u of those cells' `covariance`, the q with eigenvalues v
        above 0.02 are kept. The statistic is sum((u' residuals)^2 / v) / f, on q
        degrees of freedom, where f is the dispersion; its p-value is `scaled_pvalue`.
        Under a survey, f is the mean of u' design u / v. With r = `satterthwaite_df`
        and the design's df, p is then `scaled_pvalue(statistic r / q, r, sqrt(r) df)`.
        Last comes `beyond_dispersion`.

        Source: Rao and Scott (1984); docs/mathematics/regression.md.
        """
        chosen = np.flatnonzero((self.axes == axis) | (axis is None))
        block = np.ix_(chosen, chosen)
        sizes, vectors = np.linalg.eigh(self.covariance[block])
        white = (vectors[:, sizes > _LEFT] / np.sqrt(sizes[sizes > _LEFT])).T
        if not (count := len(white)):
            return HypothesisTest(null, 0.0, np.nan, 0)
        factor, even = self.likelihood_fit.dispersion.factor, float(count)
        df = self.likelihood_fit.df and float(self.likelihood_fit.df)
        if self.design is not None and df:
            effects = white @ self.design[block] @ white.T
            factor = max(float(np.trace(effects)) / count, 1e-12)
            even = satterthwaite_df(effects, df)
            df *= np.sqrt(even)
        statistic = float(np.sum((white @ self.residuals[chosen]) ** 2)) / factor
        pvalue = scaled_pvalue(statistic * even / count, even, df)
        found = HypothesisTest(null, statistic, pvalue, count)
        return beyond_dispersion(found, self.likelihood_fit.dispersion)


def even_cells(values: Floats, trials: Floats, count: int) -> Integers:
    """A cell for each value if they are few, and otherwise cells of equal size."""
    distinct, places = np.unique(values.round(9), return_inverse=True)
    if len(distinct) <= count:
        return places
    sizes = sum_by(places, trials)
    middles = (np.cumsum(sizes) - sizes / 2) / sizes.sum()
    cells = np.unique((middles * count).astype(int), return_inverse=True)[1]
    return np.asarray(cells[places])


def _integrated_residuals(
    fit: MixedLikelihoodFit, cuts: list[Integers]
) -> CellResiduals:
    """The scores for a shift of each cell, with the groups integrated out."""
    blocks = [cut == np.arange(cut.max() + 1)[:, None] for cut in cuts]
    cells, count = np.vstack(blocks), fit.likelihood.count
    working = fit.likelihood.working(fit.theta, fit.effects.modes, cells)
    information = working.marginal(fit.few_groups.restricted)
    own, shared = information[count:, count:], information[count:, :count]
    taken = shared @ scaled_inverse(information[:count, :count] + fit.few_groups.prior)
    scores = np.concatenate([sum_by(cut, fit.effects.pulls) for cut in cuts])
    scores -= taken @ fit.effects.scores[:, :-1].sum(axis=0)
    # As for any model, a floor keeps one surprise from deciding the whole test.
    spread = np.sqrt(np.maximum(np.diagonal(own), 0.5))
    covariance = (own - taken @ shared.T) / np.outer(spread, spread)
    covariance += np.diag(
        (1 - np.diagonal(own) / spread**2) * (np.diagonal(own) > 0.01)
    )
    axes = np.repeat(np.arange(len(cuts)), list(map(len, blocks)))
    return CellResiduals(fit, axes, scores / spread, covariance, None)


def cell_residuals(fit: LikelihoodFit, cuts: list[Integers]) -> CellResiduals:
    """`cuts` give the cell of each row, along each axis."""
    if isinstance(fit, MixedLikelihoodFit):
        return _integrated_residuals(fit, cuts)
    return CellResiduals.of(fit, cuts)
