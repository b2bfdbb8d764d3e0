"""The keys of the `[fit]` section, and the names of the parameters that its priors stand for.

A parameter of one period is named as `catch_multiplier_1900_1950`, and one of a series as `q[aerial]`.
"""

import math
import re
from collections.abc import Mapping
from functools import cache
from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from rorqual.assessment.names import of_part, split_name
from rorqual.assessment.priors import Prior
from rorqual.core import limits
from rorqual.core.arrays import Flags, Ints
from rorqual.core.notices import Notice, Phrase, caution
from rorqual.core.spec import Flag, Name, NonNegative, OneOrList, Positive, Sigma, Spec, Whole, Year, between, listed
from rorqual.models.keys import ModelSpec

RANGES = {
    "K": (0.0, math.inf),
    "r": (0.0, 2.0),
    "msyr": (0.0, 1.0),
    "abundance": (0.0, math.inf),
    "msyl": (0.0, 1.0),
    "additional_sd": (0.0, 5.0),
    "additional_cv": (0.0, math.inf),
    "observation_variance": (0.0, 25.0),
    "q": (0.0, math.inf),
    "process_sd": (0.0, 2.0),
    "process_variance": (0.0, 4.0),
    "start_depletion": (0.0, 1.0),
    "catch_multiplier": (0.0, math.inf),
    "range_multiplier": (0.0, math.inf),
    "range_position": (0.0, 1.0),
}
"""The values that each parameter can take. A draw outside them is impossible."""
OF_THE_MODEL = ("K", "r", "msyr", "msyl", "start_depletion")
"""The named priors that are on the model's keys, rather than on the data or the fit."""
_LOGNORMAL_SUSPECT_ABOVE = {
    "r": 0.0,
    "additional_sd": 0.0,
    "process_sd": 0.0,
    "process_variance": 0.0,
    "observation_variance": 0.0,
    "catch_multiplier": 0.9,
    "range_multiplier": 0.9,
}
OF_BACKGROUND = {"background_rate": (0.0, 1.0), "background_deaths": (0.0, math.inf)}
"""The parameters for the rate and the catch of a `[[background]]` section, with the values that they can take."""
BOOTSTRAP_DRAWS = 1000


OF_A_SERIES = ("q", "additional_sd", "additional_cv", "observation_variance", "log_sd")
_MEMBER = re.compile(r"(?:stocks|populations)\.(.+?)\.((?:male\.|die_off\.)?[^.]+|[a-z_]+\.a(?:50|95))")
_BACKGROUND = re.compile(r"background\.(.+)\.(rate|catch)")


def parameter_of(key: str) -> str:
    """The parameter that a dotted key of the model, of `[areas]` or of `[[background]]` stands for."""
    if source := _BACKGROUND.fullmatch(key):
        return of_part("background_rate" if source[2] == "rate" else "background_deaths", source[1])
    key = re.sub(r"^(model|areas)\.", "", re.sub(r"\[(\d+)\]", r".\1", key)).replace("mnpl", "msyl")
    member = _MEMBER.fullmatch(key)
    key, part = (member[2], member[1]) if member else (key, None)
    return of_part("start_depletion" if key == "depletion" else key, part)


def is_of_background(parameter: str) -> bool:
    """Whether it is the amount of a `[[background]]` section. A user's model may have a key of the same name."""
    key, part = split_name(parameter)
    return key in OF_BACKGROUND and part is not None


def is_of_a_series(parameter: str) -> bool:
    """Whether a parameter's part is a series or a source of deaths, rather than a population."""
    return split_name(parameter)[0] in OF_A_SERIES or is_of_background(parameter)


def shown(parameter: str) -> str:
    """A parameter's name in a sentence."""
    key, part = split_name(parameter)
    return f"{key} of {part}" if part else key


def in_notice(parameter: str) -> Phrase:
    """The same in a notice, whose reader may know the quantity by another name."""
    key, part = split_name(parameter)
    return Phrase("{key:quantity} of {part}" if part else "{key:quantity}", key=key, part=part)


@cache
def key_of(parameter: str) -> str:
    """The key in `fit.priors` that a parameter comes under."""
    return re.sub(r"(?<=multiplier)_-?\d+_-?\d+$", "", split_name(parameter)[0]).removeprefix("recent_")


def prior_key(parameter: str) -> str:
    """The dotted key of a parameter's prior."""
    key, source = split_name(parameter)
    if is_of_background(parameter):
        return f"fit.priors.background.{source}.{'rate' if key == 'background_rate' else 'catch'}"
    return f"fit.priors.{key_of(parameter)}"


def is_of_the_model(parameter: str) -> bool:
    """Whether a parameter stands for a key of the model or of `[areas]`, rather than for the data or the fit."""
    return key_of(parameter) in OF_THE_MODEL or not (key_of(parameter) in RANGES or is_of_background(parameter))


def legal_range(parameter: str) -> tuple[float, float]:
    """The values that a parameter can take."""
    return (OF_BACKGROUND if is_of_background(parameter) else RANGES).get(key_of(parameter), (-math.inf, math.inf))


class AbundancePrior(Prior):
    """A prior on the abundance at the start of one year."""

    year: Year


class Multiplier(Prior):
    """A prior on a factor that multiplies the catches, in all years or from years[0] to years[1]."""

    years: Annotated[list[Year], Field(min_length=2, max_length=2)] | None = None

    def named(self, key: str) -> str:
        """The name of its parameter."""
        return f"{key}_{self.years[0]}_{self.years[1]}" if self.years else key

    def covers(self, years: Ints) -> Flags:
        """Which years it applies to."""
        first, last = self.years or (-limits.YEARS, limits.YEARS)
        return (first <= years) & (years <= last)


class SeriesPrior(Prior):
    """A prior for one series, or without a name for those that have none of their own."""

    series: Name | None = None

    def named(self, key: str) -> str:
        """The name of its parameter."""
        return of_part(key, self.series)


def _flattened(table: Mapping[str, Any]) -> dict[str, Any]:
    """Undo TOML's reading of an unquoted dotted key as nested tables."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, Mapping) and value and all(isinstance(each, Mapping) for each in value.values()):
            flat |= {f"{key}.{inner}": prior for inner, prior in _flattened(value).items()}
        else:
            flat[key] = value
    return flat


class Priors(Spec):
    """`fit.priors`. Any further key is a dotted key of the model, which the model checks, or of the background."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Prior] = Field(init=False)
    alternatives = (("r", "msyr"), ("process_sd", "process_variance"))

    K: Prior | None = None
    r: Prior | None = None
    msyr: Prior | None = None
    abundance: AbundancePrior | None = None
    msyl: Prior | None = None
    start_depletion: Prior | None = None
    process_sd: Prior | None = None
    process_variance: Prior | None = None
    additional_sd: OneOrList[SeriesPrior] | None = None
    additional_cv: OneOrList[SeriesPrior] | None = None
    observation_variance: OneOrList[SeriesPrior] | None = None
    q: OneOrList[SeriesPrior] | None = None
    catch_multiplier: OneOrList[Multiplier] | None = None
    range_multiplier: OneOrList[Multiplier] | None = None
    range_position: Prior | None = None

    @classmethod
    def complete(cls, keys: dict[str, Any]) -> dict[str, Any]:
        own = {key: value for key, value in keys.items() if key in cls.model_fields}
        return own | _flattened({key: value for key, value in keys.items() if key not in own})

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in [*RANGES, *filter(_BACKGROUND.fullmatch, self.model_extra or ())]:
            priors, (low, high) = listed(getattr(self, key)), legal_range(parameter_of(key))
            for prior in priors:
                ends = prior.limits or [float(prior.at(0.0))] * 2
                if ends[0] < low or ends[1] > high:
                    what = f"limits {ends}" if prior.limits else f"median {ends[0]:g}"
                    vague = "a prior this vague is improper in effect" if "variance" in key or "_sd" in key else ""
                    remedy = prior.on_log_scale() or vague or "rates are fractions"
                    raise ValueError(f"the {what} of {key} must lie from {low:g} to {high:g}; {remedy}")
            if key.endswith("_multiplier"):
                _check_periods(key, priors)
            elif len({getattr(prior, "series", None) for prior in priors}) < len(priors):
                raise ValueError(f'{key} has two priors for the same series; name each with series = "..."')
        self._check_dotted_keys()
        return self

    def _check_dotted_keys(self) -> None:
        """Refuse a further key that would reach nothing, or would take the place of another prior."""
        keys = {key: key for key in OF_THE_MODEL if getattr(self, key)}
        for key in self.model_extra or ():
            name = parameter_of(key)
            if key.startswith("background.") and not _BACKGROUND.fullmatch(key):
                raise ValueError(f'{key} cannot have a prior; write "background.NAME.rate" or "background.NAME.catch"')
            if not is_of_the_model(name) and not _BACKGROUND.fullmatch(key):
                raise ValueError(f"{key} is no key of the model; a prior on {key_of(name)} goes under that name alone")
            rival = {"r": "msyr", "msyr": "r"}.get(name, name)
            if other := keys.get(name) or keys.get(rival):
                raise ValueError(f"the priors on {other} and {key} both set the same thing; keep one of them")
            keys[name] = key

    def of_background(self) -> dict[tuple[str, str], Prior]:
        """The priors on `[[background]]`, by the section's name and its key."""
        matches = ((_BACKGROUND.fullmatch(key), prior) for key, prior in (self.model_extra or {}).items())
        return {(match[1], match[2]): prior for match, prior in matches if match}

    def by_parameter(self) -> dict[str, Prior]:
        """Each stated prior, under the name of its parameter."""
        found = {}
        for key, stated in self:
            for prior in listed(stated):
                name = prior.named(key) if isinstance(prior, Multiplier | SeriesPrior) else parameter_of(key)
                found["recent_abundance" if name == "abundance" else name] = prior
        return found

    def notices(self) -> list[Notice]:
        """A notice of each lognormal whose median is far from anything that its parameter is likely to be."""
        return [
            caution("lognormal-scale", "`fit.priors.{key}`: {remedy}.", key=key, remedy=prior.on_log_scale())
            for key, above in _LOGNORMAL_SUSPECT_ABOVE.items()
            for prior in listed(getattr(self, key))
            if prior.lognormal and prior.lognormal[0] > above
        ]


def _check_periods(key: str, priors: list[Multiplier]) -> None:
    periods = sorted(prior.years or [-limits.YEARS, limits.YEARS] for prior in priors)
    edges = [edge for first, last in periods for edge in (first, last + 1)]
    if edges != sorted(edges) or any(first > last for first, last in periods) or len(periods) > 20:
        raise ValueError(f"{key} takes up to 20 periods, years = [first, last], that do not overlap")


class KnownAbundance(Spec):
    """An abundance that the path must pass through exactly, for a back-calculation."""

    year: Year
    value: Positive


@cache
def _no_priors() -> Priors:
    """Made once, because each batch of paths asks for the priors."""
    return Priors()


class FitSpec(Spec):
    """`[fit]`."""

    method: Literal["mle", "bayes", "mode"] = "mle"
    errors: Literal["lognormal", "normal"] = "lognormal"
    start_year: Year | None = None
    status_year: Year | None = None
    estimate_start: Flag = False
    additional_variance: Flag = False
    additional_sd: NonNegative | None = None
    variation: Flag | None = None
    process_sd: Sigma | None = None
    first_year_error: Flag = False
    min_abundance: NonNegative = 0.0
    abundance: KnownAbundance | None = None
    draws: Annotated[Whole, between(10, limits.DRAWS)] = 10_000
    uncertainty: Literal["none", "bootstrap"] = "none"
    retrospective: Annotated[Whole, between(0, 20)] = 0
    priors: Priors | None = None

    @classmethod
    def complete(cls, keys: dict[str, Any]) -> dict[str, Any]:
        needs_bayes = keys.get("priors") or keys.get("process_sd") or keys.get("variation")
        implied: dict[str, Any] = {"method": "bayes" if needs_bayes else "mle"}
        if keys.get("uncertainty") == "bootstrap" and (implied | keys)["method"] == "mle":
            implied["draws"] = BOOTSTRAP_DRAWS
        return implied | keys

    @model_validator(mode="after")
    def _check(self) -> Self:
        priors = self.priors or Priors()
        if self.additional_sd is not None and (self.additional_variance or "additional_sd" in priors.by_parameter()):
            raise ValueError("additional_sd fixes the additional variance, so it cannot be estimated too; keep one")
        if self.abundance and priors.abundance:
            raise ValueError("abundance fixes the recent abundance, so it cannot have a prior too; keep one")
        if self.process_sd is not None and (priors.process_sd or priors.process_variance):
            raise ValueError("process_sd fixes the process error, so it cannot have a prior too; keep one")
        if (self.process_sd and self.method == "mle") or (self.has_process_error and self.method == "mode"):
            raise ValueError('process_sd needs method = "bayes": maximum likelihood fits no process error')
        if self.has_process_error and self.abundance:
            raise ValueError(
                "abundance is exact, which a path with process error cannot meet; give it a narrow prior instead, "
                "as in priors.abundance = { year = ..., normal = [value, sd] }"
            )
        if self.errors == "normal" and self.uncertainty == "bootstrap":
            raise ValueError('errors = "normal" does not go with a bootstrap; remove one of them')
        if self.method == "mode" and (self.uncertainty == "bootstrap" or not priors.by_parameter()):
            raise ValueError('method = "mode" needs priors, and has no bootstrap; for projections use method = "bayes"')
        return self

    @property
    def used_priors(self) -> Priors:
        """The priors, whose densities maximum likelihood does not use."""
        return (self.priors if self.method != "mle" else None) or _no_priors()

    @property
    def has_process_error(self) -> bool:
        """Whether the fitted dynamics have chance in them."""
        return bool(self.process_sd or self.used_priors.process_sd or self.used_priors.process_variance)

    def priors_on_variation(self, model: ModelSpec) -> list[str]:
        """The model's keys of variation that have a prior."""
        stated = {key_of(name) for name in self.priors.by_parameter()} if self.priors else set()
        if stated <= RANGES.keys():
            return []
        return sorted(stated & {each.key for each in model.variation_parameters()})

    def needs_filter(self, model: ModelSpec) -> bool:
        """Whether the past has chance that the guided sampler cannot draw. It then has all the model's own."""
        if self.variation or self.priors_on_variation(model):
            return True
        can_be_guided = model.kind == "pella-tomlinson" and len(model.names) == 1 and self.errors == "lognormal"
        return self.has_process_error and not can_be_guided

    @property
    def estimated(self) -> set[str]:
        """The parameters that these keys ask for, beyond those that the model leaves out."""
        asked = {"start_depletion": self.estimate_start, "additional_sd": self.additional_variance}
        asked["recent_abundance"] = self.abundance is not None
        return {name for name, wanted in asked.items() if wanted} | self.used_priors.by_parameter().keys()
