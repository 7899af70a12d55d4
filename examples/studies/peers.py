"""Other programs' estimates of F. Each is optional."""

import contextlib
import importlib.util
import io
import shutil
import subprocess
import warnings

import numpy as np
import pandas as pd

_MGCV = """
suppressMessages(library(mgcv))
data <- read.csv(file("stdin"))
for (part in split(data, data$sample)) {
  seconds <- system.time(
    values <- tryCatch(
      fitted(suppressWarnings(gam(status ~ s(time), binomial, part, method = "REML"))),
      error = function(condition) rep(NaN, nrow(part))
    )
  )[["elapsed"]]
  cat(seconds, values, "\\n")
}
"""


_MGCV_BANDS = """
suppressMessages(library(mgcv))
data <- read.csv(file("stdin"))
for (part in split(data, data$sample)) {
  seen <- part[!is.na(part$status), ]
  asked <- part[is.na(part$status), ]
  size <- min(10, length(unique(seen$time)) - 1)
  values <- tryCatch({
    fit <- suppressWarnings(
      gam(status ~ s(time, k = size), binomial, seen, method = "REML")
    )
    link <- predict(fit, asked, se.fit = TRUE)
    plogis(c(link$fit) + outer(c(link$se.fit), qnorm(c(0.5, 0.025, 0.975))))
  }, error = function(condition) rep(NaN, 3 * nrow(asked)))
  cat(values, "\\n")
}
"""


def has_module(name):
    return importlib.util.find_spec(name) is not None


def has_mgcv():
    command = ["Rscript", "-e", "library(mgcv)"]
    return (
        bool(shutil.which("Rscript"))
        and subprocess.run(command, capture_output=True, check=False).returncode == 0
    )


def glmer_seconds(path):
    """The best of three runs of lme4 on Mbita, with its summary; None without it."""
    script = (
        "library(lme4); d <- read.csv(commandArgs(TRUE)[1]); cat(min(replicate(3,"
        " system.time(summary(glmer(positive ~ log(age) + arm + factor(year) + (1 |"
        " village), d, binomial('cloglog'), nAGQ = 7)))[['elapsed']])))"
    )
    if not shutil.which("Rscript"):
        return None
    command = ["Rscript", "-e", script, str(path)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    return None if done.returncode else float(done.stdout)


def _run_r(script, samples, timeout=None):
    """A row of numbers for each sample."""
    table = pd.concat(
        [data.assign(sample=number) for number, data in enumerate(samples)]
    )
    done = subprocess.run(
        ["Rscript", "-e", script],
        input=table.to_csv(index=False),
        capture_output=True,
        text=True,
        check=True,
        timeout=timeout,
    )
    return [np.array(line.split(), dtype=float) for line in done.stdout.splitlines()]


def mgcv(samples, timeout=None):
    """The seconds and the fitted values, NaN if it fails, for each sample."""
    return [(row[0], row[1:]) for row in _run_r(_MGCV, samples, timeout)]


def mgcv_bands(samples, times):
    """For each sample, the estimate and its 95% limits at its times, as (3, times)."""
    tables = [
        pd.concat([data.astype(float), pd.DataFrame({"time": asked})])
        for data, asked in zip(samples, times, strict=True)
    ]
    return [row.reshape(3, -1) for row in _run_r(_MGCV_BANDS, tables)]


def pygam(data):
    """Fitted values of a monotone GAM at pyGAM's default smoothing; NaN if it fails."""
    from pygam import LogisticGAM, s

    times = data[["time"]].to_numpy()
    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        try:
            return (
                LogisticGAM(s(0, constraints="monotonic_inc"))
                .fit(times, data["status"])
                .predict_mu(times)
            )
        except ValueError:
            return np.full(len(data), np.nan)


def intervals(data):
    happened = data["status"].to_numpy() == 1
    return np.where(happened, 0, data["time"]), np.where(happened, data["time"], np.inf)


def lifelines(data):
    from lifelines import KaplanMeierFitter

    return KaplanMeierFitter().fit_interval_censoring(*intervals(data))


def surpyval(data):
    from surpyval import Turnbull

    return Turnbull.fit(
        x=data["time"].to_numpy(), c=np.where(data["status"] == 1, -1, 1)
    )
