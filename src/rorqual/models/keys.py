"""What the `[model]` section of every kind offers: its populations, its parameters, and what a run asks of its keys."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import ClassVar, Literal, Self

from rorqual.core.errors import InputError
from rorqual.core.notices import Notice, caution
from rorqual.core.spec import Spec
from rorqual.models.dispersal import NO_LINKS, Links
from rorqual.models.fields import numbers_of
from rorqual.models.parameters import Draws, Parameter, with_values

Component = Literal["1+", "mature", "mature-female"]
"""The parts of a population that K may count."""
Seen = Literal["1+", "mature", "mature-female", "calves"]
"""What a survey may see."""


def above_capacity(key: str, depletion: float | None) -> list[Notice]:
    """A notice of a start above K, which may be a small percentage."""
    if depletion is None or depletion <= 1:
        return []
    return [
        caution(
            "start-above-k",
            "`{key}` = {depletion:g} starts the population above K. For {depletion:g}% of K write {share:g}.",
            key=key,
            depletion=depletion,
            share=depletion / 100,
        )
    ]


def nothing_estimated() -> Notice:
    """For a model of which a fit estimates only the numbers that have a prior."""
    return caution(
        "nothing-estimated",
        "The fit estimates none of the model's parameters, because none has a prior. Give each that is unknown "
        "a range in `fit.priors`, as in {{ uniform = [low, high] }}.",
    )


class ModelSpec(Spec):
    """The `[model]` section of one kind of model."""

    has_capacity: ClassVar[bool] = True
    """If not, depletion is a fraction of the abundance in whichever year the model starts."""
    presumed_group: ClassVar[str | None] = "cetacean"
    """The taxonomic group that goes without saying, where the keys imply none."""

    kind: str

    @property
    def members(self) -> "Sequence[ModelSpec]":
        """The section of each stock. One without `stocks` is a list of one."""
        return (self,)

    def parameters(self) -> list[Parameter]:
        """The numbers that a fit may estimate. A model without any cannot be fitted."""
        return []

    def numbers(self) -> dict[str, list[Parameter]]:
        """All that a draw may replace, by dotted key: the `parameters`, and every other real number of the section.

        Only a key that stocks share sets more than one.
        """
        return {key: [each] for key, each in numbers_of(self, self.parameters(), 0).items()}

    def variation_parameters(self) -> list[Parameter]:
        """The numbers that set how years differ. Only a fit with variation can estimate them."""
        every = dict.fromkeys(each for named in self.numbers().values() for each in named)
        return [replace(each, replaceable=True) for each in every if each.future_only]

    def at(self, draw: Draws) -> Self:
        """The section with the values of one draw filled in, and with no start."""
        return with_values(self, self.parameters(), draw.of(0) | draw.of(None))

    def links(self, draws: Draws) -> Links:
        """Any dispersal between its stocks."""
        return NO_LINKS

    def fit_notices(self, drawn: Collection[tuple[str, int | None]]) -> list[Notice]:
        """What a fit of these parameters leaves out or takes as known. It may refuse what no declaration can say."""
        return []

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the populations."""
        return (getattr(self, "name", None) or "",)

    @property
    def fished(self) -> tuple[int, ...]:
        """The populations that a procedure removes unless it names one."""
        return tuple(range(len(self.names)))

    @property
    def states_depletion(self) -> bool:
        """Whether the keys give a starting depletion."""
        return getattr(self, "depletion", None) is not None

    @property
    def states_start(self) -> bool:
        """Whether the keys fix the starting state, rather than leave it to the catches in `[data]`."""
        return self.states_depletion

    @property
    def group(self) -> str | None:
        """The taxonomic group, where the keys imply one. PBR takes its default Rmax from it."""
        return None

    @property
    def components(self) -> tuple[str, ...]:
        """The parts of a population that a survey can tell apart."""
        return ("1+",)

    @property
    def rates(self) -> dict[str, tuple[str, ...]]:
        """The rates that can be observed: for each, the component that it is, or the two whose ratio it is."""
        return {}

    @property
    def counts_deaths(self) -> bool:
        """Whether the model gives its `natural_deaths`."""
        return False

    def unlike(self, surveyed: str) -> tuple[str, ...]:
        """The components whose counts a procedure must not take for surveys of the component `surveyed`."""
        return () if surveyed == "calves" else ("calves",)

    @property
    def class_cells(self) -> int:
        """How many numbers `simulation.by_class` stores for one year of one replicate; 0 without classes."""
        return 0

    @property
    def has_sexes(self) -> bool:
        """Whether a catch can take one sex."""
        return False

    @property
    def has_recovery_level(self) -> bool:
        """Whether the model has a level of its own at which a population counts as recovered."""
        return True

    def start_notices(self) -> list[Notice]:
        """What may be wrong with the stated start."""
        return above_capacity("model.depletion", getattr(self, "depletion", None))

    @property
    def states_abundance(self) -> bool:
        """Whether K follows from today's abundance."""
        return getattr(self, "abundance", None) is not None

    def other_assumptions(self, population: int, msyl: float | None) -> dict[str, Self]:
        """By name, the section with one poorly known key of a population changed. `msyl` is its present one."""
        return {}

    def keys_without_effect(self, projected: bool) -> dict[str, str]:
        """The stated keys that have no effect, each with the reason. `projected`: there is a fit or a simulation."""
        return {}

    def removal_keys(self, population: int) -> list[str]:
        """The stated keys that matter only if something is removed from a population."""
        return []

    def as_competitors_to_fit(self, z: float) -> "ModelSpec":
        """The same populations and alpha, at the shape `z`, with each K and productivity left out."""
        raise InputError(f'recovery.estimator = "competition" needs competitors, not kind = "{self.kind}"; remove it.')
