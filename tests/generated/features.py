"""Which features a generated scenario has. Choosing them runs nothing, so tests can be listed and marked by them."""

import random
from dataclasses import dataclass, replace

from generated.samples import METHODS, SAMPLES, Sample, WayToFit

PROCEDURES = ("constant-catch", "constant-rate", "pbr", "cla", "strike-limit", "hockey-stick")
NEED_PAST_CATCHES = ("cla", "hockey-stick")
LEVELS = {
    "stocks": ("one", "apart", "dispersing"),
    "sexes": ("none", "alike", "unlike"),
    "areas": (False, True),
    "past": ("stated", "history", "catches", *METHODS),
    "index": (False, True),
    "chance": ("none", "environmental", "demographic"),
    "errors": (False, True),
    "change": (False, True),
    "advice": (False, True),
    "procedure": PROCEDURES,
}


@dataclass(frozen=True)
class Features:
    sample: Sample
    seed: int
    options: tuple
    """Those of the sample's options that are on."""
    way_to_fit: WayToFit | None
    stocks: str
    sexes: str
    areas: bool
    past: str
    """A stated start, a made-up history, a table of catches, or a fit by that method."""
    index: bool
    """A fit has an index, as well as estimates."""
    chance: str
    """The most that the dynamics may have: demographic chance comes on top of environmental."""
    errors: bool
    """Surveys, removals and a stated start scatter."""
    change: bool
    advice: bool
    procedure: str
    """The rule that is tried beside a constant catch."""

    def __str__(self):
        """A test's id, by which `-k` can pick it."""
        words = [self.sample.kind, str(self.seed), self.past, self.way_to_fit and self.way_to_fit.name]
        words += [self.stocks != "one" and "stocks", self.sexes != "none" and "sexes"]
        words += [name for name in ("areas", "change", "advice") if getattr(self, name)]
        return "-".join(word for word in words if word)


def levels_of(sample):
    """The levels that a model can have."""
    levels = dict(LEVELS)
    for name in {"stocks", "sexes", "change"} & set(sample.lacks):
        levels[name] = LEVELS[name][:1]
    pasts = {"stated", "catches"}
    pasts |= {"history"} if sample.depleted else set()
    pasts |= {method for way in sample.fits for method in way.methods}
    return levels | {"past": tuple(past for past in LEVELS["past"] if past in pasts)}


def _dealt(levels, count, shuffler):
    """A level for each of `count` scenarios. None comes again until all have come."""
    dealt = []
    while len(dealt) < count:
        dealt += shuffler.sample(levels, len(levels))
    return dealt[:count]


def _compatible(features, shuffler):
    """The features with a way to fit that suits them, and without what rorqual refuses together."""
    if features.past == "stated" and features.procedure in NEED_PAST_CATCHES:
        return replace(features, procedure="pbr")
    if features.past not in METHODS:
        return features
    ways = [way for way in features.sample.fits if features.past in way.methods]
    suited = [way for way in ways if features.stocks == "one" or not way.one_stock]
    way = features.way_to_fit if features.way_to_fit in suited else shuffler.choice(suited)
    carries_uncertainty = features.past in ("bootstrap", "bayes")
    return replace(features, way_to_fit=way, advice=features.advice and carries_uncertainty)


def crossed(count, seed, samples=SAMPLES, **allowed):
    """The features of `count` scenarios for each model, in which the levels of each feature come equally often.

    A keyword limits that feature to some of its `LEVELS`, as `past=["mle"]`. A model that has none of them is left
    out. The seed may be any text.
    """
    found = []
    for sample in samples:
        levels = {
            name: [level for level in own if level in allowed.get(name, own)] for name, own in levels_of(sample).items()
        }
        if not all(levels.values()):
            continue
        shuffler = random.Random(f"{seed} {sample.kind}")
        columns = {name: _dealt(own, count, shuffler) for name, own in levels.items()}
        columns["way_to_fit"] = _dealt(sample.fits or [None], count, shuffler)
        switches = [_dealt([False, True], count, shuffler) for _ in sample.options]
        for place in range(count):
            chosen = {name: column[place] for name, column in columns.items()}
            if chosen["past"] not in METHODS:
                chosen["way_to_fit"] = None
            most = LEVELS["chance"].index(chosen["chance"])
            options = [option for option, on in zip(sample.options, switches, strict=True) if on[place]]
            options = [option for option in options if option.chance in (None, *LEVELS["chance"][: most + 1])]
            options += [each for each in sample.options if each.chance == chosen["chance"] and each not in options][:1]
            found.append(_compatible(Features(sample, place, tuple(options), **chosen), shuffler))
    return found
