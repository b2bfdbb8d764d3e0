"""Life-history presets for the age-structured model.

Every figure is taken from the R package mmrefpoints 1.0.1 (Siple and others), and `source` repeats the
attribution that the package gives. The cited papers themselves were not checked.
"""

from typing import Any, NamedTuple

PUNT = "Punt, Moreno, Brandon and Mathews 2018, ICES J. Mar. Sci. 75: 1813"
MOORE = "Moore 2019 (unpublished), by the method of Dillingham et al. 2016, Ecol. Appl. 26: 322"
SCALED = "Calf survival is 0.88 times adult survival."


class Species(NamedTuple):
    """One preset. `first_parturition` is the package's age at maturity plus one."""

    latin: str
    group: str
    calf_survival: float
    survival: float
    first_parturition: int
    plus_age: int
    lambda_max: float
    source: str
    caveat: str = ""

    def keys(self) -> dict[str, Any]:
        """The preset as `[model]` keys."""
        names = ("calf_survival", "survival", "first_parturition", "plus_age", "lambda_max")
        return {name: getattr(self, name) for name in names} | {"selectivity": "1+", "component": "1+"}


# fmt: off
SPECIES = {
    "bowhead": Species("Balaena mysticetus", "cetacean", 0.944, 0.99, 18, 25, 1.04, PUNT),
    "bottlenose-dolphin": Species(
        "Tursiops truncatus", "cetacean", 0.865, 0.951, 7, 10, 1.04, PUNT,
        "The package describes calf survival as 0.88 times adult survival, which its figures are not."),
    "humpback": Species(
        "Megaptera novaeangliae", "cetacean", 0.9, 0.95, 11, 15, 1.04,
        f"{PUNT}; Arso Civil et al. 2019; Speakman et al. 2010",
        "The last two are studies of bottlenose dolphins, and look misplaced."),
    "harbour-seal": Species("Phoca vitulina", "pinniped", 0.802, 0.92, 7, 8, 1.12, f"{PUNT}; Hastings et al. 2012"),
    "fur-seal": Species(
        "Arctocephalus pusillus pusillus", "pinniped", 0.77, 0.88, 4, 10, 1.12, f"{PUNT}; Butterworth et al. 1995"),
    "sea-lion": Species("Zalophus californianus", "pinniped", 0.83, 0.95, 5, 5, 1.12, f"{PUNT}; DeLong et al. 2017"),
    "harbour-porpoise": Species(
        "Phocoena phocoena", "cetacean", 0.8096, 0.92, 4, 7, 1.04,
        f"{MOORE}; Olafsdottir et al. 2003; Vikingsson (personal communication)", SCALED),
    "minke": Species("Balaenoptera bonaerensis", "cetacean", 0.84216, 0.957, 8, 9, 1.04, MOORE, SCALED),
    "killer-whale": Species("Orcinus orca", "cetacean", 0.84744, 0.963, 10, 11, 1.04, MOORE, SCALED),
    "pilot-whale": Species("Globicephala macrorhynchus", "cetacean", 0.85008, 0.966, 10, 11, 1.04, MOORE, SCALED),
    "right-whale": Species("Eubalaena glacialis", "cetacean", 0.85536, 0.972, 9, 10, 1.04, MOORE, SCALED),
}
# fmt: on

OTHER_NAMES = {
    "bdolphin": "bottlenose-dolphin",
    "phocid": "harbour-seal",
    "harbor-seal": "harbour-seal",
    "furseal": "fur-seal",
    "sealion": "sea-lion",
    "porpoise": "harbour-porpoise",
    "harbor-porpoise": "harbour-porpoise",
    "falsetruekw": "killer-whale",
    "false-killer-whale": "killer-whale",
    "pilot": "pilot-whale",
    "right": "right-whale",
    "bowhead-whale": "bowhead",
    "humpback-whale": "humpback",
    "minke-whale": "minke",
}
"""mmrefpoints' own codes, and other spellings."""
