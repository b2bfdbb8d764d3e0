"""A fit's estimates and diagnostics as tables."""

from rorqual.report.rows import trial_label
from rorqual.report.text_table import MAIN_QUANTITIES, TextTable, listing
from rorqual.results.summary import PlainResults


def main_estimates(results: PlainResults, title: str = "Main estimates") -> list[TextTable]:
    """A fit's size, status and productivity."""
    rows = [row for row in results.select(analysis="fit") if row["quantity"] in MAIN_QUANTITIES]
    return listing(results, title, rows)


def estimates(results: PlainResults) -> list[TextTable]:
    """Every estimate, with a caption that says how they were found."""
    posteriors = {trial_label(row) for row in results.select("effective_sample_size", analysis="fit")}
    fits = {trial_label(row) for row in results.select("min_abundance", analysis="fit")}
    caption = "Maximum-likelihood estimates and profile intervals."
    if posteriors:
        caption = "Posterior medians and central intervals."
    if results.select("log_posterior", analysis="fit"):
        caption += " Where there is a log posterior density, the priors count too: "
        caption += "the estimates are the posterior mode."
    if posteriors and fits - posteriors:
        caption += " Trials without an effective sample size have maximum-likelihood estimates and profile intervals."
    return listing(results, "Fit", results.select(analysis="fit"), caption)


def diagnostics(results: PlainResults) -> list[TextTable]:
    """The retrospective, the hindcast and the posterior-predictive checks."""
    return listing(results, "Diagnostics", results.select(analysis="diagnostics"))
