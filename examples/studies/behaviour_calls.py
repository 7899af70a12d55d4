"""The calls that the record makes of each class of results, and how it observes them.

A call is an expression in the results `res`, and is its own name in the record. Every
case gets all public attributes and the "usual" calls of its class. It names any other
groups of calls that it is to get, as those take longer.
"""

import html
import inspect
import json
import re
import tempfile
import time
import warnings
import zipfile
from pathlib import Path
from unittest import mock

import matplotlib.pyplot as plt
import numpy as np
from behaviour_records import plain, public_names, text
from matplotlib.figure import Figure

import currentstatus_models as package

_SHARED = {
    "usual": ["res.summary()"],
    "report": ["report(res.report)"],
    "saved": ["res.save(path)", "fields(path)", "load(path).summary()"],
    "formats": [
        "text(res.summary(0.1, times=times).as_html())",
        "text(res.summary().as_latex())",
        "text(res.summary().as_csv())",
        "report(res.report, 0.1, title='T', xlabel='Age (years)', ylabel='Y',"
        " times=times, details=False)",
    ],
}
_MODEL = {
    "usual": ["res.conf_int()", "res.cov_params()"],
    "plots": ["res.plot()", "res.plot_diagnostics()", "res.plot_criterion()"],
    "tables": [
        "res.summary_frame()",
        "res.summary_frame(0.1, ratios=True)",
        "res.lr_test_terms()",
    ],
    "nested": ["res.compare_lr_test(restricted())"],
    "asymptotes": ["res.test_asymptote('floor')", "res.test_asymptote('ceiling')"],
}
_GROUPED = {
    "random": [
        "res.group_sd()",
        "res.group_effects(0.1)",
        "res.test_heterogeneity()",
        "res.plot_groups()",
    ]
}
_CURVE = {
    "usual": [
        *(f"res.{name}(times)" for name in ("cdf", "sf", "pdf", "hazard", "predict")),
        "res.quantile([0.1, 0.5, 0.99])",
        "res.conf_band(times)",
        "res.quantile_ci([0.1, 0.5])",
        "res.restricted_mean(times[-1])",
        "res.mean()",
    ],
    "more": [
        "res.g(times)",
        "res.psi(times)",
        "res.draws(times)",
        "res.get_prediction(times)",
        "res.get_prediction(times).summary_frame(0.1)",
        "res.conf_band([times[0] / 10, times[-1] * 2])",
        "res.conf_band(times, simultaneous=True)",
        "res.conf_band(times, which='sf', side='lower', alpha=0.1)",
        "res.conf_band(times, which='hazard')",
        "res.conf_band(times, which='pdf')",
        "res.quantile_ci(0.9, 0.1, side='upper')",
        "res.average_hazard(times)",
        "res.standardize({times[0]: 1, times[1]: 2})",
    ],
    "methods": [
        *(
            f"res.{call}method={method!r})"
            for method in ("bootstrap", "posterior", "likelihood_ratio", "exact")
            for call in ("conf_band(times, ", "quantile_ci(0.5, ")
        ),
        "res.conf_int(method='wald')",
    ],
    "profile": [
        "res.conf_int(method='profile')",
        "res.conf_band(times, method='profile')",
        "res.conf_band(times[1:2], which='hazard', method='profile')",
        "res.quantile_ci(0.5, method='profile')",
        "res.mean(method='profile')",
    ],
    "plots": ["res.plot('hazard', points=False, color='C2', label='a', title='T')"],
    "asymptotes": [
        "res.quantile(0.5, among='responders')",
        "res.quantile_ci(0.5, among='responders')",
        "res.mean(among='responders')",
    ],
}
_REGRESSION = {
    "usual": [
        "res.predict(rows, times)",
        "res.conf_band(rows, times)",
        "res.quantile_ci(rows[:1])",
        "res.wald_test_terms()",
    ],
    "more": [
        "res.predict()",
        "res.get_prediction(rows).summary_frame()",
        "res.conf_band(rows, times[1:2], which='hazard')",
        "res.conf_band(rows[:1], [times[0] / 10, times[-1] * 2])",
        "res.conf_band(rows[:1], times[1:2], which='sf', side='lower')",
        "res.restricted_mean(rows[:1], times[-1])",
        "res.standardize(times)",
        "res.standardize(times[1:2], at=at, reference=reference)",
        "res.standardize(times[1:2], at=at, reference=reference, ratio=True)",
        "res.wald_test(np.eye(len(res.params))[-1:])",
        "res.lr_test_terms()",
        "res.test_proportionality()",
    ],
    "profile": [
        "res.conf_int(method='profile')",
        "res.conf_int(method='wald')",
        "res.conf_band(rows[:1], times, method='profile')",
        "res.quantile_ci(rows[:1], 0.25, 0.1, method='profile')",
    ],
    "plots": ["res.plot(rows, which='sf')"],
    "asymptotes": ["res.quantile_ci(rows[:1], among='responders')"],
    "random": [
        f"res.{call}, level={level!r})"
        for level in ("typical", "population")
        for call in ("conf_band(rows[:1], times", "quantile_ci(rows[:1]")
    ],
}
_CATALYTIC = {
    "usual": [
        "res.predict(times, year=year)",
        "res.conf_band(times, year=year)",
        "res.conf_band(edges[1:], which='force')",
    ],
    "more": [
        "res.conf_int(0.1, method='wald')",
        "res.conf_band(times, side='upper', alpha=0.1)",
        "res.get_prediction(times, year=year).summary_frame()",
        "res.draws(times, year=year)",
        "res.draws(edges, 'force')",
        "res.average_force(edges)",
        "res.average_force(edges, ratio=True)",
        "res.standardize({'1-3': 1, '4-8': 2}, year)",
    ],
    "rows": [
        "res.conf_band(times[1:2], year=year, exog=rows)",
        "res.conf_band(edges[1:2], which='force', exog=rows)",
        "res.plot('ratios')",
    ],
    "plots": ["res.plot('force')"],
    "random": [
        f"res.conf_band(times, exog=rows[:1], level={level!r})"
        for level in ("typical", "population")
    ],
}
_GROUPS = {
    "usual": ["res.contrast()", "res.tabulate(0.25, times[1:2])"],
    "more": [
        "res.contrast(time=times[1], ratio=True, adjust='bonferroni')",
        "res.contrast(mean=times[-1], reference=list(res.results)[-1], alpha=0.1)",
        "res.tabulate(mean=times[-1])",
        "[each.params for each in res.results.values()]",
    ],
    "plots": ["res.plot()", "res.plot('force')", "res.plot_difference()"],
    "tables": ["res.plot_quantiles([0.25, 0.5])"],
    "asymptotes": ["res.contrast(0.5, ratio=True, among='responders')"],
}
_PLAN = {
    "usual": [
        "res.sample_size(quantile=0.5, factor=1.2)",
        "res.sample_size(time=times[1], half_width=0.04)",
        "res.sample_size(hazard_ratio=1.5, power=0.8)",
        "res.precision(60, time=times[1])",
        "res.precision(60, param=param, alpha=0.1)",
        "res.power(60, hazard_ratio=0.5)",
        "res.power(60, odds_ratio=2)",
        "res.power(60, time_ratio=1.3)",
        "res.power(60, shift=0.5)",
        "res.best_times(quantile=0.5)",
        "res.best_times(allowed=(times[0], times[-1])).summary()",
        "res.simulate(60)",
        "res.simulate(60, 1, hazard_ratio=2)",
        "res.summary(60)",
        "res.summary(hazard_ratio=2, power=0.9)",
    ],
    "tables": ["res.detectable(600, 'hazard_ratio')"],
    "rehearsal": [
        "res.rehearse(60, time=times[1], samples=2)",
        "res.rehearse(60, hazard_ratio=2, samples=3)",
    ],
    "plots": ["res.plot(time=times[1], half_width=0.05)"],
    "report": ["report(res.report, quantile=0.5, factor=1.2, xlabel='Age (years)')"],
    "asymptotes": ["res.precision(500, quantile=0.5, among='responders')"],
}
CALLS = {
    "CurrentStatusCDFResults": [_SHARED, _MODEL, _CURVE],
    "CurrentStatusRegressionResults": [_SHARED, _MODEL, _GROUPED, _REGRESSION],
    "CatalyticResults": [_SHARED, _MODEL, _GROUPED, _CATALYTIC],
    "GroupComparison": [_SHARED, _GROUPS],
    "FitComparison": [_SHARED, {"plots": ["res.plot(band=True)"]}],
    "StudyPlan": [_PLAN],
    "AssumedLaw": [{"usual": ["res.cdf(times)"]}],
    "BestTimes": [{"usual": ["res.summary()"]}],
    "Prediction": [{"usual": ["res.summary_frame()"]}],
    "HypothesisTest": [],
}


def report(method, *arguments, **keywords):
    """The text of a report and the data of its figures, which are not rendered."""
    figures = []

    def draw(figure, renderer):
        # A figure may be drawn twice, or be used again for the next picture.
        if (found := plain(figure)) not in figures[-1:]:
            figures.append(found)

    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.object(Figure, "draw", draw),
    ):
        path = Path(folder) / "report.html"
        method(path, *arguments, **keywords)
        page = path.read_text(encoding="utf-8")
    page = re.sub(r"(?s)<style.*?</style>", "", page)
    page = " ".join(html.unescape(re.sub(r"<[^>]+>", " ", page)).split())
    # The versions of the package and of its libraries are no part of its behaviour.
    page = re.sub(r"\b\d+\.\d+\.\d+\w*", "(version)", page)
    return {"page": text(page), "figures": figures}


def fields(path):
    """The names of the records and fields in a saved file."""
    with zipfile.ZipFile(path) as archive:
        document = json.dumps(json.loads(archive.read("fit.json")))
    return " ".join(sorted(set(re.findall(r'"type": "\w+"|"\w+":', document))))


def signatures():
    """The parameters and defaults of everything public, and the bases of errors."""
    found = {}
    for name in package.__all__:
        item = getattr(package, name)
        members = {name: item}
        if inspect.isclass(item) and issubclass(item, Exception):
            found[name] = " ".join(base.__name__ for base in item.__mro__)
        elif inspect.isclass(item):
            members = {
                f"{name}.{key}": getattr(item, key) for key in public_names(item)
            }
            members |= (
                {} if name in set(CALLS) - {"StudyPlan"} else {name: item.__init__}
            )
        for key, member in members.items():
            if inspect.isfunction(member) or inspect.ismethod(member):
                signature = inspect.signature(member)
                parameters = [
                    each.replace(annotation=each.empty)
                    for each in signature.parameters.values()
                ]
                found[key] = str(inspect.Signature(parameters))
    return found


def _outcome(call):
    """What a call returns, and the record of that or its error, with any warnings."""
    value = None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        # These depend on what was imported or collected before.
        for category in (DeprecationWarning, ImportWarning, ResourceWarning):
            warnings.simplefilter("ignore", category)
        try:
            value = call()
        except Exception as error:
            found = {"raises": {type(error).__name__: text(error)}}
        else:
            found = {"returns": plain(value)}
    plt.close("all")
    said = [{each.category.__name__: text(each.message)} for each in caught]
    return value, found | {"warns": said}


def _calls(results, groups):
    kind = type(results)
    if kind.__name__ not in CALLS:
        return []
    attributes = [
        f"res.{name}"
        for name in public_names(results)
        if not inspect.isroutine(getattr(kind, name, None))
    ]
    return [
        "text(repr(res))",
        *attributes,
        *(
            call
            for group in ["usual", *groups.split()]
            for table in CALLS[kind.__name__]
            for call in table.get(group, [])
        ),
    ]


def _usual_times(results):
    fit = (
        next(iter(results.results.values())) if hasattr(results, "results") else results
    )
    lower, upper = getattr(fit, "support", (0, 0))
    return [lower + part * (upper - lower) for part in (0.2, 0.5, 0.8)]


def observe(case):
    """The outcome of each of a case's calls, and the seconds that each took."""
    outcomes, seconds = {}, {}

    def attempt(name, call):
        start = time.process_time()
        value, outcomes[name] = _outcome(call)
        seconds[name] = time.process_time() - start
        return value

    plt.switch_backend("Agg")
    results = attempt("fit", case.fit)
    outcomes["fit"]["class"] = type(results).__name__
    with tempfile.TemporaryDirectory() as folder:
        names = {"res": results, "path": Path(folder) / "fit.csfit", "np": np}
        names |= {
            "load": package.load,
            "report": report,
            "fields": fields,
            "text": text,
        }
        names |= {"times": _usual_times(results), "year": None}
        names |= {"edges": names["times"], **case.names}
        for call in _calls(results, case.groups):
            attempt(call, lambda call=call: eval(call, names))
    return outcomes, seconds


def unreached(record):
    """The public methods and attributes of results for which no call succeeded."""
    reached = {
        (outcomes["fit"]["class"], name)
        for outcomes in record.values()
        for call, outcome in outcomes.items()
        if "returns" in outcome
        for name in re.findall(r"\bres\.(\w+)", call)
    }
    return [
        f"{kind}.{name}"
        for kind in CALLS
        for name in public_names(getattr(package, kind))
        if (kind, name) not in reached
    ]
