"""Polacheck (1982), NOAA Technical Memorandum NMFS-SWFC-17: Tables 1 and 2."""

from collections.abc import Iterator

from rorqual.report.drawing import Chart, legend, line, name_axes, panels, point
from rorqual.studies.base import Check, Reproduction, printed, run

TABLE_1 = {  # r: the z at which rz = 1, and rz = 2
    0.01: ("100.0", "200.0"), 0.02: ("50.0", "100.0"), 0.03: ("33.3", "66.7"), 0.04: ("25.0", "50.0"),
    0.05: ("20.0", "40.0"), 0.06: ("16.7", "33.3"), 0.08: ("12.5", "25.0"), 0.1: ("10.0", "20.0"),
    0.2: ("5.0", "10.0"), 0.3: ("3.3", "6.6"), 0.4: ("2.5", "5.0"), 0.5: ("2.0", "4.0"), 0.6: ("1.7", "3.3"),
    0.7: ("1.4", "2.9"), 0.8: ("1.2", "2.5"), 0.9: ("1.1", "2.2"), 1.0: ("1.0", "2.0"),
}  # fmt: skip
RATES = [0.02, 0.04, 0.06, 0.1, 0.2, 0.3]
TABLE_2 = {  # z: MNPL by equation 12, then by equation 13 at each of RATES
    1.0: (0.500, 0.501, 0.502, 0.504, 0.506, 0.512, 0.517),
    2.0: (0.577, 0.579, 0.580, 0.581, 0.584, 0.590, 0.595),
    3.5: (0.651, 0.652, 0.653, 0.654, 0.656, 0.661, 0.666),
    6.0: (0.723, 0.724, 0.725, 0.726, 0.727, 0.731, 0.745),
    11.5: (0.803, 0.803, 0.804, 0.805, 0.806, 0.808, 0.811),
    20.0: (0.859, 0.859, 0.860, 0.860, 0.861, 0.862, 0.864),
}
REMARKS = [
    "Two entries are misprinted: Table 1 at r = 0.30 has 6.6 for 6.67, and Table 2 at z = 6, "
    "r = 0.30 has 0.745 for 0.7353.",
    "In the text, Section II gives the ranges of the eigenvalue with the wrong signs, though its summary in rz is "
    "right. Appendix 1 treats kills before reproduction, not after as its title says, "
    "and its equation 2 has a stray z.",
]


def compute() -> Reproduction:
    """Both tables, from the bundled scenario."""
    bare = {"simulation": None, "procedure": None}
    first = run("polacheck", bare | {"sweep": {"model.r": list(TABLE_1)}})
    second = run(
        "polacheck", bare | {"sweep": {"model.timing": ["after", "split"], "model.z": list(TABLE_2), "model.r": RATES}}
    )
    quantities = ("critical_z_oscillation", "critical_z_repelling")
    critical = {r: [first.value(quantity, trial={"model.r": r}) for quantity in quantities] for r in TABLE_1}

    def mnpl(timing: str, z: float, r: float) -> float:
        return second.value("msyl", trial={"model.timing": timing, "model.z": z, "model.r": r})

    checks = []
    for r, texts in TABLE_1.items():
        for product, (text, value) in enumerate(zip(texts, critical[r], strict=True), 1):
            fault = ("6.67", "misprint: 2 / 0.3 is 6.67") if (r, product) == (0.3, 2) else ()
            checks.append(printed("Table 1: critical z", f"r = {r:g}, rz = {product}", text, value, *fault))
    for z, (after, *split) in TABLE_2.items():
        checks.append(Check("Table 2: MNPL", f"z = {z:g}, equation 12", after, mnpl("after", z, RATES[0]), 0.001))
        for r, value in zip(RATES, split, strict=True):
            item, computed = f"z = {z:g}, r = {r:g}, equation 13", mnpl("split", z, r)
            if (z, r) == (6, 0.3):
                checks.append(
                    printed("Table 2: MNPL", item, "0.745", computed, "0.7353", "misprint: equation 13 gives 0.7353")
                )
            else:
                checks.append(Check("Table 2: MNPL", item, value, computed, 0.001))

    def charts() -> Iterator[Chart]:
        figure, (left, right) = panels(2)
        for place, name in enumerate(("oscillates above (rz = 1)", "repels above (rz = 2)")):
            left.semilogy(list(critical), [pair[place] for pair in critical.values()], label=name, **line(place))
        left.yaxis.set_major_formatter("{x:g}")
        name_axes(left, "r (yearly fraction)", "Critical z", "Table 1", zero=False)
        for place, (timing, r) in enumerate((("after", 0.3), ("split", 0.3)), 2):
            right.plot(
                list(TABLE_2),
                [mnpl(timing, z, r) for z in TABLE_2],
                label=f"{timing}, r = {r}",
                **line(place) | point(place),
            )
        name_axes(right, "z", "MNPL (fraction of K)", "Table 2", zero=False)
        legend(figure)
        yield Chart("tables", figure, "The two tables drawn. The memorandum itself has no figures.")

    return Reproduction(REMARKS, checks, charts)
