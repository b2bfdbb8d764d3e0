"""Which of a model's parameters a fit estimates, and under which priors, from what the model declares of them.

Among several populations, a prior on one's own key takes the place of any that they share. A shared prior on K or
productivity gives each population that leaves it out a parameter of its own. Any other is one parameter for all.
"""

from collections.abc import Iterable
from itertools import combinations

from rorqual.assessment.keys import OF_THE_MODEL, RANGES, FitSpec, is_of_the_model, parameter_of, shown
from rorqual.assessment.names import Values, of_part
from rorqual.core import released
from rorqual.core.errors import InputError, choices
from rorqual.core.notices import Notice, caution
from rorqual.models.area_keys import Areas
from rorqual.models.keys import ModelSpec
from rorqual.models.parameters import PRODUCTIVITY, SCALE, SHAPE, START, Draws, Parameter


def _same_thing(one: str, other: str) -> InputError:
    return InputError(f"{one} and {other} both set the same thing; keep one of them.")


def _is_each_populations_own(parameter: Parameter) -> bool:
    return SCALE in parameter.settles or PRODUCTIVITY in parameter.settles


class ModelParameters:
    """A `[model]` section as a fit sees it. It refuses priors that clash, or that would have no effect."""

    def __init__(self, spec: ModelSpec, areas: Areas, fit: FitSpec, mixing_keys: Iterable[str] = ()) -> None:
        self.spec, self.names, self.declared = spec, spec.names, list(dict.fromkeys(spec.parameters()))
        self.filtered = fit.needs_filter(spec)
        """Whether the past has the model's own good and bad years."""
        if self.filtered:
            self._check_variation(fit)
            self.declared += spec.variation_parameters()
        self.several = len(self.names) > 1
        stated = fit.priors.by_parameter() if fit.priors else {}
        self.priors = {name: prior for name, prior in stated.items() if is_of_the_model(name)}
        """The priors on keys of the model or of `[areas]`, as far as the method uses them."""
        self._refuse_unknown_keys(fit, mixing_keys)
        if fit.method == "mle" and not released.mle_takes_ranges_from_priors(spec.kind, self.has_stocks):
            self.priors = {}
        self.asked = fit.estimated | self.priors.keys()
        """The parameters that `[fit]` asks for. A stated abundance counts as "recent_abundance"."""

        self.sets = {self.name_of(each): [each] for each in self.declared}
        """For each name that a draw may have, the model's parameters that take its value."""
        self._copied: list[Parameter] = []
        self.notices: list[Notice] = []
        own = [each for each in self.declared if self.name_of(each) in self.asked]
        self._refuse_clashes(own)
        self.drawn = own + self._share_out(own)
        """The model's parameters that have a prior, or are asked for."""
        of_model = spec.fit_notices({(each.key, each.population) for each in self.drawn})
        self.notices += [each for each in of_model if not (self.filtered and each.code == "fit-ignores-variation")]

        scales = self._settling(SCALE)
        has_scale = any(each.stated is not None or each in self.drawn for each in scales)
        self.solves_start = has_scale and self.asked >= {"recent_abundance", "start_depletion"}
        """Whether it is the start below K that is solved from the abundance, K being stated or a parameter."""
        goes_forwards = len(spec.members) > 1 or (self.several and areas.stated)  # no abundance is one K's alone
        leaves_out_scale = bool(scales) and all(each.stated is None for each in scales)
        self.needs_anchor = self.solves_start or (leaves_out_scale and not goes_forwards)
        """Whether its scale can be solved from an abundance. If not, any K that is left out is sought directly."""
        if "recent_abundance" in self.asked:
            self._check_abundance(has_scale, fit)

    @property
    def has_stocks(self) -> bool:
        """Whether the section is written with `stocks`."""
        return self.spec.members[0] is not self.spec

    def own(self, key: str) -> list[str]:
        """Each population's name for a parameter or quantity."""
        return [of_part(key, name) for name in self.names] if self.several else [key]

    def name_of(self, parameter: Parameter) -> str:
        """The name of a parameter's own prior."""
        if parameter.population is None or not self.several:
            return parameter.key
        return of_part(parameter.key, self.names[parameter.population])

    def left_out(self) -> list[Parameter]:
        """Each productivity that nothing settles, and each such K unless an anchor will."""
        found = []
        for each in self.declared:
            is_sought = each.search or (SCALE in each.settles and not self.needs_anchor)
            alike = [each, *self._rivals(each, self.declared)] if is_sought else []
            if alike and not any(other.stated is not None or other in self.drawn for other in alike):
                found.append(each)
        return sorted(found, key=self._place)

    def copies(self) -> dict[str, str]:
        """Each population's own parameter that has a shared prior, with the key of that prior."""
        return {self.name_of(each): each.key for each in sorted(self._copied, key=self._place)}

    def _place(self, parameter: Parameter) -> tuple[bool, int, bool]:
        """The order of a search's axes: each population's productivity and then its K, but any anchored Ks last."""
        is_scale = SCALE in parameter.settles
        return is_scale and self.needs_anchor, parameter.population or 0, is_scale

    @property
    def starts_unexploited(self) -> bool:
        """Whether its keys put the first year at K."""
        starts = self._settling(START)
        return bool(starts) and all((each.stated or 1) == 1 for each in starts)

    def draws(self, values: Values, count: int) -> Draws:
        """The values that are the model's, as it takes them."""
        pairs = ((each, column) for name, column in values.items() for each in self.sets.get(name, ()))
        return Draws(count, {(each.key, each.population): column for each, column in pairs})

    def _settling(self, thing: str) -> list[Parameter]:
        return [each for each in self.declared if thing in each.settles]

    @staticmethod
    def _rivals(parameter: Parameter, among: list[Parameter]) -> list[Parameter]:
        """The other parameters of its population that settle the same thing."""
        own = (each for each in among if each.population == parameter.population and each.key != parameter.key)
        return [each for each in own if set(each.settles) & set(parameter.settles)] if parameter.settles else []

    def _stated_instead(self, parameter: Parameter) -> Parameter | None:
        """The stated key that already settles what a prior on this parameter would."""
        alike = self._rivals(parameter, self.declared)
        return next((each for each in (alike if parameter.replaceable else [parameter, *alike]) if each.is_fixed), None)

    def _check_variation(self, fit: FitSpec) -> None:
        """Refuse the keys that a past with chance cannot go with."""
        with_priors = fit.priors_on_variation(self.spec)
        cause = f"fit.priors.{with_priors[0]}" if with_priors else "fit.variation"
        if fit.method != "bayes":
            raise InputError(
                f'{cause} needs method = "bayes": method = "{fit.method}" fits no good and bad years. '
                "Change the method, or remove that key."
            )
        if fit.variation is False:
            cause = cause if with_priors else "process error in this model"
            raise InputError(f"fit.variation = false, but {cause} needs a past with variation; remove one of them.")
        if fit.abundance:
            raise InputError(
                "fit.abundance is exact, which a past with variation cannot meet. Give it as an estimate in "
                "data.abundance, with its CV."
            )

    def _refuse_unknown_keys(self, fit: FitSpec, mixing_keys: Iterable[str]) -> None:
        keys = list(dict.fromkeys(each.key for each in self.declared))
        known = {*keys, *map(self.name_of, self.declared), *mixing_keys}
        for name in (name for name in self.priors if name not in known):
            written = next((key for key, _ in fit.priors or () if parameter_of(key) == name), name)
            others = [key for key in RANGES if key not in OF_THE_MODEL]
            others += [each.key for each in self.spec.variation_parameters()]
            legal = choices(written, dict.fromkeys([*keys, *mixing_keys, *others]))
            own = ' A key of one population is named as in "stocks.A.K" or "populations.A.r".' * self.several
            raise InputError(f"fit.priors: unknown key {written!r}, which is no number of this model. {legal}{own}")
        if not self._settling(SCALE) and fit.estimated & {"recent_abundance", "start_depletion"}:
            raise InputError(
                "fit: this model runs forwards from its start, so it takes no fit.abundance, fit.estimate_start or "
                f"prior on abundance. Give priors to its parameters instead: {', '.join(keys)}."
            )

    def _refuse_clashes(self, drawn: list[Parameter], shared: bool = False) -> None:
        """Refuse two priors that settle the same thing, or a prior and a stated key."""

        def called(parameter: Parameter) -> str:
            return parameter.key if shared else shown(self.name_of(parameter))

        for one, other in combinations([each for each in drawn if each.settles], 2):
            if self._rivals(one, [other]):
                raise _same_thing(f"the priors on {called(one)}", called(other))
        for each in drawn:
            stated = self._stated_instead(each)
            if stated and not (shared and SHAPE in each.settles):
                key = "depletion" if START in stated.settles else stated.key
                fixed = f"the {key} of {self.names[stated.population or 0]}" if self.several else f"model.{key}"
                prior = "an estimated start" if START in each.settles else f"the prior on {called(each)}"
                raise _same_thing(fixed, prior)

    def _share_out(self, own: list[Parameter]) -> list[Parameter]:
        """The parameters that the priors which name no population reach."""
        found: list[Parameter] = []
        shared = self.asked - self.sets.keys()
        for key in dict.fromkeys(each.key for each in self.declared if each.key in shared):
            every = [each for each in self.declared if each.key == key]
            reached = [each for each in every if each not in own and not self._rivals(each, own)]
            if _is_each_populations_own(every[0]):
                reached = [each for each in reached if not self._stated_instead(each)]
                self._copied += reached
                reason = "no population leaves it out. Remove one of them"
            else:
                self.sets[key] = reached
                self.notices += self._notices_of_sharing(key, every, reached)
                reason = "every population has its own. Remove it"
            if not reached and key in self.priors:
                raise InputError(f"fit.priors.{key} has no effect, because {reason}.")
            found += reached
        self._refuse_clashes(found, shared=True)
        return found

    def _notices_of_sharing(self, key: str, every: list[Parameter], reached: list[Parameter]) -> list[Notice]:
        """What one parameter for all the populations replaces, and which of them it passes over."""
        found, names = [], [self.names[each.population or 0] for each in reached]
        for each, name in zip(reached, names, strict=True):
            if SHAPE in each.settles and (stated := self._stated_instead(each)):
                wording = (
                    "`fit.priors.{key}` replaces the {stated} that is stated for {name}. To keep that, give a prior "
                    "only to each population whose shape is unknown."
                )
                found.append(caution("shared-prior-replaces", wording, key=key, stated=stated.key, name=name))
        if len({each.stated for each in reached if each.replaceable and not each.from_preset}) > 1:
            wording = (
                "`fit.priors.{key}` replaces the different values that {names:list} have with one for all of them. "
                'To let them differ, give each its own prior, as in "stocks.{first}.{key}".'
            )
            found.append(caution("shared-prior-replaces", wording, key=key, names=names, first=names[0]))
        missed = [name for p, name in enumerate(self.names) if all(each.population != p for each in every)]
        if missed:
            wording = (
                "`fit.priors.{key}` does not reach {names:list}, whose schedule is written in another form and stays "
                "as stated. Write the stocks' schedules alike, or give each stock its own prior."
            )
            found.append(caution("shared-prior-passes-over", wording, key=key, names=missed))
        return found

    def _check_abundance(self, has_scale: bool, fit: FitSpec) -> None:
        """A stated abundance, or a prior on one, must leave either K or the start to be solved for."""
        if self.several:
            raise InputError("fit: a stated abundance, or a prior on one, needs one population. Give priors on K.")
        if self.solves_start and "start_depletion" in self.priors:
            raise InputError("K, an abundance and a prior on start_depletion are one too many; keep two of them.")
        guided = fit.has_process_error and not self.filtered
        if has_scale and (guided or not self.solves_start):
            scale = "fit.priors.K" if "K" in self.priors else "model.K"
            remedy = "" if guided else ", or set fit.estimate_start = true to solve for a start below K"
            raise InputError(
                f"{scale} and fit.priors.abundance (or fit.abundance) both set the same thing; "
                f"keep one of them{remedy}."
            )
