"""Each model's `sample.toml`, which is all that the generated tests know of that model.

Keys of the model are dotted, as `populations.0.K`. Years count from the first managed year, 0.

    model           a small `[model]` section without chance, which starts unexploited
    animals         the keys whose unit holds animals, each with their power: 1 for K, -1 for an effect of each animal
    lacks           which of "stocks", "sexes", "mixing" (of populations in one area), "change" and "fit" the model
                    refuses. "history" says that its start is always stated. It is tested with all the others
    hunted          the populations that are caught and surveyed, if not all are
    past_effort     a factor on the past catches, if it cannot bear 5% of its unexploited size in a year
    depleted        keys that start it below its unexploited size, if it has any
    years           the keys that list years
    by_population   the keys that are lists or matrices in the order of the populations
    sexes           the keys that give it two `alike` sexes, and two `unlike` ones
    [[option]]      `keys` that may be added, with any other options; and their `chance`, if they bring any:
                    "environmental", or "demographic" if it counts whole animals
    [[fit]]         a way to fit it: a `name`, the `estimated` keys, which are left out of the model, and the `priors`.
                    It may be limited to some `methods`, or to `one_stock`
"""

import tomllib
from dataclasses import dataclass, field
from pathlib import Path

import rorqual

METHODS = ("mle", "mode", "bootstrap", "bayes")


@dataclass(frozen=True)
class Option:
    keys: dict
    chance: str | None = None


@dataclass(frozen=True)
class WayToFit:
    name: str
    estimated: list
    priors: dict
    methods: tuple = METHODS
    one_stock: bool = False


@dataclass(frozen=True, eq=False, repr=False)
class Sample:
    model: dict
    animals: dict
    options: list
    fits: list
    lacks: list = field(default_factory=list)
    hunted: list = field(default_factory=list)
    past_effort: float = 1
    depleted: dict = field(default_factory=dict)
    years: list = field(default_factory=list)
    by_population: list = field(default_factory=list)
    sexes: dict = field(default_factory=dict)

    @classmethod
    def read(cls, path):
        keys = tomllib.loads(path.read_text(encoding="utf-8"))
        options = [Option(**option) for option in keys.pop("option", [])]
        fits = [WayToFit(**fit) for fit in keys.pop("fit", [])]
        return cls(**keys, options=options, fits=fits)

    @property
    def kind(self):
        return self.model["kind"]

    def __repr__(self):
        return self.kind


BUILT_IN = sorted(Path(rorqual.__file__).parent.glob("models/*/sample.toml"))
SAMPLES = [Sample.read(path) for path in (*BUILT_IN, Path(__file__).with_name("own_model.toml"))]
