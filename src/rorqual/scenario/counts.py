"""Which animals each number counts. This is the one place where unlike counts are told apart, or refused."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Self, cast, get_args

from rorqual.core.data import ALL_BUT_CALVES, UNNAMED, Data, Rates, Series
from rorqual.core.errors import InputError, choices
from rorqual.core.notices import Notice, caution, unsound
from rorqual.models.keys import ModelSpec, Seen
from rorqual.models.parameters import STATED
from rorqual.procedures.interface import ProcedureSpec
from rorqual.tables.series import joined


class Counted(NamedTuple):
    """The components of one scenario."""

    known: tuple[str, ...]
    """Those that the model tells apart. In a user's model, "1+" stands for the first."""
    modelled: str
    """The one that K, abundance and depletion count."""
    surveyed: Seen
    """The one that simulated surveys see."""
    unnamed: str
    """The one that a table counts if it does not say: 1+ for a fit, and otherwise what procedures are to see."""
    unlike: tuple[str, ...]
    """Those whose estimates procedures are not given."""

    @classmethod
    def of(cls, model: ModelSpec, survey_component: str, fitted: bool) -> Self:
        """With every default filled in."""
        surveyed = cast(Seen, survey_component if survey_component in model.components else ALL_BUT_CALVES)
        modelled = getattr(model.members[0], "component", ALL_BUT_CALVES)
        unnamed = ALL_BUT_CALVES if fitted else surveyed
        return cls(model.components, modelled, surveyed, unnamed, model.unlike(surveyed))


def check_procedures(counted: Counted, procedures: Sequence[ProcedureSpec]) -> None:
    """Refuse to give counts of calves to a rule that takes an estimate for the size of the population."""
    if counted.surveyed != "calves" or counted.known[0] == "calves":
        return
    for procedure in (each for each in procedures if each.takes_estimates_as_abundance):
        raise ValueError(
            f'survey.component = "calves", but the procedure {procedure.name!r} takes each estimate for the size of '
            'the whole population; survey "1+" or "mature", or write a rule of your own for calves'
        )


def settled(counted: Counted, data: Data) -> tuple[Data, list[Notice]]:
    """The data with every series counting a component that the model has, and a notice of any that did not."""
    foreign = [each for each in data.series if each.component not in (UNNAMED, *counted.known)]
    _refuse_unlike_estimates(counted, [each for each in data.series if each.absolute])

    def own(series: Series) -> Series:
        return series if series.component in counted.known else replace(series, component=counted.unnamed)

    estimates, indices = [own(each) for each in data.estimates], [own(each) for each in data.indices]
    whole = replace(data, abundance=data.abundance and own(data.abundance), estimates=estimates, indices=indices)
    return whole, [_taken_for_all(counted, each) for each in foreign]


def with_vital_rates(model: ModelSpec, data: Data) -> Data:
    """The data with each rate in the model's own components. What the model cannot give is refused."""
    if data.carcasses and not model.counts_deaths:
        raise InputError(
            "data.carcasses needs the natural deaths of animals aged 1 and over, which only the age-structured model "
            "gives, with a plus_age of 2 or more. Use that, or remove the table."
        )
    if any(each.place for each in data.carcasses) and model.links(STATED).ends:
        raise InputError("data.carcasses: where stocks disperse, give the carcasses of all together, without a place.")
    for name in (each.component for each in data.rates if each.component not in model.rates):
        remedy = "Use the age-structured model, or name that rate, from 0 to 1, in the observe of your own."
        raise InputError(
            f"data.rates: this model has no rate {name!r}. {choices(name, model.rates) if model.rates else remedy}"
        )
    return replace(data, rates=[replace(cast(Rates, each), made_of=model.rates[each.component]) for each in data.rates])


def _refuse_unlike_estimates(counted: Counted, estimates: list[Series]) -> None:
    """Estimates of a part that the model lacks would be fitted as the whole: calves, or one part beside another."""
    stated = list(dict.fromkeys(each.component for each in estimates if each.component != UNNAMED))
    for name in (name for name in stated if name not in counted.known):
        if name == "calves" or (len(stated) > 1 and name in get_args(Seen)):
            raise InputError(
                f"data.abundance has estimates of {name}, which this model cannot tell from other animals: it counts "
                f"{', '.join(counted.known)}. Use the age-structured model, give those estimates as data.indices, "
                "or leave them out with the key where."
            )


def _taken_for_all(counted: Counted, series: Series) -> Notice:
    """An index of a part may well follow the whole. An estimate of a part is not one of the whole."""
    values = {"component": series.component, "taken_for": counted.unnamed, "known": counted.known}
    if not series.absolute:
        return caution(
            "unlike-counts",
            "`data.indices` has an index of {component!r}, and the model tells apart only {known:list}. It is taken "
            "to be in proportion to the {taken_for} animals.",
            **values,
        )
    return unsound(
        "unlike-counts",
        "`data.abundance` has estimates of {component!r}, and the model tells apart only {known:list}. They are taken "
        "to count the {taken_for} animals. If they do, write that in their column; if not, give them as an index.",
        **values,
    )


def on_record(counted: Counted, data: Data, places: Sequence[str]) -> dict[int, Series]:
    """The absolute estimates that procedures are given, for each of these populations or areas.

    Estimates of all the animals together serve only if there is one place.
    """
    estimates = [each for each in data.series if each.absolute and each.component not in counted.unlike]
    if len(places) == 1 and data.abundance and len(estimates) == sum(each.absolute for each in data.series):
        return {0: data.abundance}
    found = {
        at: [each for each in estimates if each.place == place or len(places) == 1] for at, place in enumerate(places)
    }
    return {at: joined(own) for at, own in found.items() if own}


def unlike_estimates(counted: Counted, data: Data) -> list[Notice]:
    """A notice if procedures are given real estimates of other animals than the simulated surveys count."""
    main = {ALL_BUT_CALVES, counted.known[0]}
    alike = main if counted.surveyed in main else {counted.surveyed}
    others = sorted({each.component for each in data.series if each.absolute} - alike - set(counted.unlike))
    if not others:
        return []
    return [
        caution(
            "unlike-counts",
            "Procedures take the estimates of {others:and} animals in `data.abundance` for counts of the same animals "
            "as the simulated surveys, which see {surveyed}. Their limits mix the two. Set `survey.component` to "
            "match, or leave those estimates out.",
            others=others,
            surveyed=counted.surveyed,
        )
    ]
