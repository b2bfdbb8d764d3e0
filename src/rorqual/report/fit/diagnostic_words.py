"""What a fit's diagnostics say, in plain words."""

from rorqual.core.rounding import figure, percent
from rorqual.report.rows import Row

RHO_RANGE = (-0.15, 0.20)
"""Hurtado-Ferro et al.'s (2015) rule of thumb for long-lived stocks."""
_MISFIT = 0.05


def sampler(fit: list[Row]) -> list[str]:
    """The size of any process error, and how a posterior was sampled."""
    rows, sentences = {row["quantity"]: row for row in fit}, []
    if error := rows.get("process_sd"):
        sentences.append(
            f"Chance moves the population by about {percent(error['value'], 2)} a year (the process error)."
        )
    if (size := rows.get("effective_sample_size")) and "note" in size:
        sentences.append(f"The posterior was sampled {size['note']}, and is worth {size['value']:,.0f} draws.")
    return [" ".join(sentences)] if sentences else []


def _rho(row: Row) -> str:
    rho, (low, high) = row["value"], RHO_RANGE
    verdict = "within" if low <= rho <= high else "a retrospective pattern, outside"
    return (
        f"Without the latest surveys, the fit puts the abundance{' of ' * ('population' in row)}"
        f"{row.get('population', '')} {percent(abs(rho), 2)} {'higher' if rho > 0 else 'lower'} on average (Mohn's rho "
        f"{rho:.2f}{', ' * ('note' in row)}{row.get('note', '')}): {verdict} the accepted {low:.2f} to {high:.2f}."
    )


def _mase(row: Row) -> str:
    return (
        f"It predicts {row['basis']} {'better' if row['value'] < 1 else 'no better'} than repeating the previous "
        f"value does (MASE {figure(row['value'])}, {row['note']})."
    )


def _predictive(rows: list[Row]) -> str:
    worst = min(rows, key=lambda row: row["value"])
    chance = f"= {worst['value']:.2f}" if worst["value"] >= 0.01 else "< 0.01"
    if worst["value"] < _MISFIT:
        return f"The scatter of {worst['basis']} is more than the model allows (posterior-predictive p {chance})."
    lowest = "lowest " * (len(rows) > 1)
    return f"The surveys scatter no more than the model allows ({lowest}posterior-predictive p {chance})."


def checks(rows: list[Row]) -> list[str]:
    """One paragraph from the diagnostics' rows of one trial."""
    sentences = [_rho(row) for row in rows if row["quantity"] == "mohns_rho" and row["basis"] == "abundance"]
    sentences += [_mase(row) for row in rows if row["quantity"] == "mase"]
    if predictive := [row for row in rows if row["quantity"] == "predictive_p"]:
        sentences.append(_predictive(predictive))
    return [" ".join(sentences)] if sentences else []
