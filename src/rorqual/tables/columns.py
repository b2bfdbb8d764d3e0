"""Which column holds what."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from rorqual.core.errors import InputError, choices
from rorqual.core.spec import listed
from rorqual.tables.keys import TableSpec


class Layout(NamedTuple):
    """The fields of one kind of table."""

    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()

    @property
    def values(self) -> tuple[str, ...]:
        """The fields that are measured: the catch, say, or both ends of a range."""
        return self.required[1:]

    @property
    def value(self) -> str:
        """The first of those."""
        return self.required[1]


ERRORS = ("log_sd", "cv", "se", "lower", "upper")
CATCH_KINDS = ("catches", "catch_range")
SURVEY_KINDS = ("abundance", "indices")
VITAL_KINDS = ("rates", "carcasses")
LABELS = ("area", "population", "sex", "component")
NOT_MEASURED = ("year", "series", "source", "fishery", *LABELS)
"""The fields that say which row it is. All others hold numbers that may have decimals."""
_OF_CATCHES, _OF_SURVEYS = ("area", "population", "sex"), ("area", "population", "component")
_OF_OBSERVERS = ("fishery", "coverage", "observed_effort", "total_effort")
LAYOUTS = {
    "catches": Layout(("year", "catch"), (), _OF_CATCHES),
    "catch_range": Layout(("year", "low", "high"), (), _OF_CATCHES),
    "abundance": Layout(("year", "estimate"), (*ERRORS, "poisson_multiplier", "series"), _OF_SURVEYS),
    "indices": Layout(("year", "index"), ("series", *ERRORS), _OF_SURVEYS),
    "rates": Layout(("year", "rate"), ("sd", "examined"), ("area", "population")),
    "carcasses": Layout(("year", "count"), ("series",), ("area", "population")),
    "mortality": Layout(("year", "mortality"), ("source", "variance", "cv", "se", *_OF_OBSERVERS)),
}
SUMMED = ("catch", "low", "high")
SEVERAL = (*SUMMED, "index", "mortality")
"""The fields that may have several columns. Those that are not summed are each a series, or a source."""
_CATCH = "catch catches kill kills killed bycatch removal removals harvest take takes landings totalcatch"
NAMES = {
    "year": ("year years yr", "time season ano annee jahr ar"),
    "catch": (_CATCH, "c mortality deaths yield"),
    "low": ("low catchlow lowcatch", "min minimum lower"),
    "high": ("high catchhigh highcatch", "max maximum upper"),
    "estimate": (
        "estimate n nhat abundance abund nobs nest nbest abundanceestimate estimatedabundance",
        "population est populationsize",
    ),
    "index": ("index cpue relativeabundance indices", "i estimate n nhat abundance count"),
    "rate": ("rate pregnancyrate", "pregnancy proportion"),
    "sd": ("sd se stderr stderror standarderror standarddeviation",),
    "examined": ("examined numberexamined samplesize", "n"),
    "count": ("count carcasses strandings", "number n dead deaths"),
    "series": ("series", "fleet survey"),
    "log_sd": ("logsd sdlog logse selog lnsd sdln lnse seln",),
    "cv": ("cv cvs coefficientofvariation rse relativese",),
    "se": ("se stderr stderror standarderror", "sd"),
    "lower": ("lower lcl lci low lwr lo cilow cilower lowci lowerci lowerlimit lowerbound",),
    "upper": ("upper ucl uci high upr hi cihigh ciupper highci upperci upperlimit upperbound",),
    "poisson_multiplier": ("poissonmultiplier", "multiplier"),
    "mortality": ("mortality deaths estimate msi " + _CATCH, "observed observedtakes"),
    "source": ("source", "fishery"),
    "fishery": ("fishery",),
    "coverage": ("coverage observercoverage",),
    "observed_effort": ("observedeffort effortobserved",),
    "total_effort": ("totaleffort", "effort"),
    "variance": ("variance var",),
}
"""Each field's usual names, as `simple` leaves them: those that are preferred, then those that will do."""
_WITHIN = {
    "catch": {"catch", "catches", "bycatch", "kills", "removals"},
    "year": {"year"},
    "estimate": {"abundance", "population", "pop"},
    "index": {"cpue"},
    "mortality": {"mortality", "deaths", "bycatch"},
    "cv": {"cv"},
    "se": {"se"},
}
"""Words that mark a field inside a longer name."""
_OF_THE_ESTIMATE = {"of", "the", "n", "nhat", "abundance", "estimate", "est", "population", "index", "cpue", "percent"}
"""The only other words that the name of an error may have: "g0 CV" and "CV squared" are something else."""
_QUALIFIERS = {"low", "high", "min", "max", "lower", "upper", "cv", "se", "sd", "limit", "rate", "per", "effort", "log",
               "ln", "cumulative", "cum", "male", "female", "males", "females", "quota"}  # fmt: skip
"""Words that make a name such as "catch limit" mean something else."""


_NOT_THE_YEAR = {"by", "a", "first", "last", "start", "end", "birth", "class", "day", *_CATCH.split()}
_ERROR_WORDS = {"cv", "se", "sd", "sem", "var", "variance", "std", "stdev", "stderr", "err", "error", "sigma", "ci",
                "lcl", "ucl", "lci", "uci", "lwr", "upr", "lower", "upper", "deviation", "uncertainty"}  # fmt: skip


def words(name: str) -> list[str]:
    """The words of a heading in lower case, whether spaces, marks or capitals part them, as in PupsSE."""
    return _words(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[a-zA-Z])(?=\d)", " ", name))


def is_error(name: str) -> bool:
    """Whether a heading speaks of an error or an interval."""
    return bool(_ERROR_WORDS & set(words(name))) or any(is_usual(name, form) for form in ("log_sd", "cv", "se"))


def in_per_cent(name: str) -> bool:
    """Whether a heading gives per cent as its unit. A level such as 95% is no unit."""
    return bool(re.search(r"[%％]|per ?cent|pct", re.sub(r"\d ?%", "", name), re.IGNORECASE))


@lru_cache(1024)
def _words(name: str) -> list[str]:
    plain = unicodedata.normalize("NFKD", name).replace("N\u0302", "Nhat").encode("ascii", "ignore")
    return re.findall(r"[^\W_]+", plain.decode().casefold())


@lru_cache(4096)
def simple(name: str, field: str) -> str:
    """A name without its case, punctuation, or a unit in brackets."""
    brackets = " ".join(re.findall(r"[(\[].*?[)\]]", name))
    bare = name if _QUALIFIERS & set(_words(brackets)) else re.sub(r"[(\[].*?[)\]]", "", name)
    text = "".join(_words(bare))
    if text == "se" and "%" in name and in_per_cent(name):  # a standard error in per cent is a CV
        text = "cv"
    if field in ("lower", "upper"):
        return re.sub(r"\d+", "", text)
    return re.sub("percent|pct|perc", "", text) if field == "cv" else text


def place_of(header: Sequence[str], column: int | str) -> int | None:
    """Where a column that the user named, or numbered from 1, lies."""
    if isinstance(column, int):
        return column - 1 if column <= len(header) else None
    for fold in (str.strip, lambda name: " ".join(name.casefold().split())):
        found = [place for place, name in enumerate(header) if fold(name) == fold(column)]
        if len(found) > 1:
            raise InputError(f"{len(found)} columns are called {column!r}. Give the one that you mean by its number.")
        if found:
            return found[0]
    return None


def is_usual(name: str, field: str) -> bool:
    """Whether a column has one of a field's usual names, rather than a longer one that contains it."""
    return simple(name, field) in " ".join(NAMES[field]).split()


def candidates(header: Sequence[str], field: str) -> list[int]:
    """The columns whose headings best fit a field."""
    return list(_best_fits(tuple(header), field))


@lru_cache(256)  # a region's deaths are read stock by stock, under one header
def _best_fits(header: tuple[str, ...], field: str) -> list[int]:
    def within(name: str) -> bool:
        words = set(_words(name))
        others = words - {field}
        if (field == "year" and others & _NOT_THE_YEAR) or (field not in ERRORS and is_error(name)):
            return False
        fits = others <= _OF_THE_ESTIMATE and (field != "se" or ("%" not in name and "percent" not in words))
        return bool(words & _WITHIN.get(field, set())) and (fits if field in ERRORS else not others & _QUALIFIERS)

    tiers = [
        [place for place, name in enumerate(header) if simple(name, field) in tier.split()] for tier in NAMES[field]
    ]
    tiers.append([place for place, name in enumerate(header) if within(name)])
    if field == "year":
        tiers.append([place for place, name in enumerate(header) if {"date", "fecha", "dato"} & set(_words(name))])
    # A small n is the sample size, unless nothing else could be the abundance.
    sure = [[place for place in tier if header[place] != "n"] for tier in tiers]
    return next((tier for tier in sure + tiers if tier), [])


def match(header: Sequence[str], kind: str, spec: TableSpec) -> dict[str, list[int]]:
    """The candidate columns of each field, by the `columns` key or else by the usual names."""
    layout = LAYOUTS[kind]
    fields = layout.required + layout.optional
    for field, columns in spec.columns.items():
        if field not in (legal := fields + layout.labels):
            raise InputError(f"columns.{field} is not a field of this table. {choices(field, legal)}")
        one_each = field in (*ERRORS, "variance") and len(listed(columns)) == len(
            listed(spec.columns.get(layout.value))
        )
        if len(listed(columns)) != 1 and not (columns and (field in SEVERAL or one_each)):
            raise InputError(f"columns.{field} must be one column; only catches, indices and deaths may have several.")
    named = {field: [place_of(header, column) for column in listed(columns)] for field, columns in spec.columns.items()}
    found = {
        field: [p for p in places if p is not None] if None not in places else [] for field, places in named.items()
    }
    errors_stated = spec.cv is not None or any(field in (*ERRORS, "variance") for field in named)
    passed_over = set(found) | ({"log_sd", "cv", "se", "variance"} if errors_stated else set())
    if kind == "abundance":  # its series are only labels, which `records.label_estimates` adds
        passed_over.add("series")
    for field in fields if spec.header else ():
        if field not in passed_over:
            taken = {place for places in found.values() for place in places}
            found[field] = [place for place in candidates(header, field) if place not in taken]
    found = {field: places for field, places in found.items() if places}
    if not errors_stated and "se" in fields and not found.keys() & {*ERRORS, "variance"}:
        found |= own_errors(header, found.get(layout.value, []))
    return found


def own_errors(header: Sequence[str], values: list[int]) -> dict[str, list[int]]:
    """The columns such as Pups_se that bear the name of the value, and nothing else but cv or se."""
    found: dict[str, list[int]] = {}
    for place, name in enumerate(header if len(values) == 1 else ()):
        said, own = set(words(name)), set(words(header[values[0]]))
        if said & own and said - own in ({"cv"}, {"se"}) and "%" not in name and place not in values:
            found.setdefault((said - own).pop(), []).append(place)
    return found


def needed(kind: str, spec: TableSpec) -> list[str]:
    """The fields that must be found."""
    return list(dict.fromkeys([*LAYOUTS[kind].required, *spec.columns]))
