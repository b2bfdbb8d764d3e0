"""Which trials have a fit, and the rows of each average."""

import numpy as np

from rorqual.core.quantities import ADVICE
from rorqual.report.rows import Row
from rorqual.report.trials import Keys, every_trial, short_label, short_labels
from rorqual.results.dataset import arrays_of
from rorqual.results.summary import PlainResults


def fitted_trials(results: PlainResults) -> dict[int, tuple[str, Keys]]:
    """For each case that has a fit, the label and keys of its first trial."""
    arrays, found = arrays_of(results), dict[int, tuple[str, Keys]]()
    if "fit_abundance" in arrays:
        fit = arrays["fit_abundance"]
        fitted = ~np.isnan(fit.values).all(axis=fit.dims.index("fit_year"))
        for case, label, keys in zip(
            arrays["trial_case"].values, short_labels(results), every_trial(results), strict=True
        ):
            if fitted[int(case)]:
                found.setdefault(int(case), (label, keys))
    return found


def pooled_rows(results: PlainResults) -> dict[str, list[Row]]:
    """The rows of each average, without its weights, by the label of its swept keys: empty if there are none."""
    found: dict[str, list[Row]] = {}
    for row in results.select(analysis="average"):
        if row["quantity"] != "weight" and row["quantity"] not in ADVICE:
            found.setdefault(short_label(results, row.get("trial", {})), []).append(row)
    return found
