"""The Pella-Tomlinson model as a fit sees it. K is solved from an abundance unless it is stated."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from rorqual.core.errors import InputError
from rorqual.models.fitting import Anchor, Fittable, History, Noise, Paths, Unknown, Values
from rorqual.models.pella_tomlinson import back_calculation, state_space
from rorqual.models.pella_tomlinson.dynamics import over_draws, surplus, unknown_growth
from rorqual.models.pella_tomlinson.keys import PellaTomlinsonSpec
from rorqual.models.pella_tomlinson.model import Surplus
from rorqual.models.pella_tomlinson.productivity import productivity


@dataclass(frozen=True)
class FittablePellaTomlinson(Fittable):
    """Its parameters are K, r or msyr, z or msyl and start_depletion."""

    spec: PellaTomlinsonSpec
    ranges_from_priors = False

    @property
    def needs_anchor(self) -> bool:
        return self.spec.K is None

    @property
    def starts_unexploited(self) -> bool:
        return (self.spec.depletion or 1) == 1

    @property
    def _growth_known(self) -> bool:
        return self.spec.r is not None or self.spec.msyr is not None

    def keys(self) -> Collection[str]:
        return ("K", "r", "msyr", "z", "msyl", "start_depletion")

    def unknowns(self, sizes: tuple[float, float]) -> list[Unknown]:
        return [] if self._growth_known else [unknown_growth(self.spec, "r", "msyr")]

    def check(self) -> list[str]:
        spec, estimated = self.spec, self.estimated
        clashes = {
            "model.r (or msyr) and a prior on it": self._growth_known and ("r" in estimated or "msyr" in estimated),
            "model.K and fit.priors.K": spec.K and "K" in estimated,
            "fit.priors.K and fit.priors.abundance (or fit.abundance)": "K" in estimated
            and "recent_abundance" in estimated,
            "model.z (or msyl) and a prior on it": (spec.z or spec.msyl) and estimated & {"z", "msyl"},
            "fit.priors.z and fit.priors.msyl": estimated >= {"z", "msyl"},
            "model.depletion and an estimated start": spec.depletion and "start_depletion" in estimated,
        }
        for pair, clash in clashes.items():
            if clash:
                raise InputError(f"{pair} both set the same thing; keep one of them.")
        if "msyl" not in estimated:  # refuses an MSYL that cannot be reached
            spec.check_msyl(spec.before)
        return ["The fit leaves out model.sigma, which applies only to the projections."] if spec.sigma else []

    def paths(self, values: Values, history: History, anchor: Anchor | None) -> Paths:
        return self._paths(values, history, anchor, None)

    def paths_with_error(self, values: Values, history: History, anchor: Anchor | None, noise: Noise) -> Paths:
        if self.spec.sigma:
            raise InputError(
                "model.sigma and the fit's process error both set the chance in the projections; keep one of them."
            )
        return self._paths(values, history, anchor, noise)

    def _paths(self, values: Values, history: History, anchor: Anchor | None, noise: Noise | None) -> Paths:
        spec, count = self.spec, history.weights.shape[1]
        shape = over_draws(spec, spec.before, values, count)
        parameters = np.empty((4, count))
        parameters[0] = values.get("K", spec.K) if anchor is None else anchor.abundance[0]
        parameters[1:3] = shape.r, shape.z
        parameters[3] = values.get("start_depletion", spec.depletion or 1.0)
        valid = ((parameters > 0) & (parameters < np.inf)).all(axis=0) & (history.weights >= 0).all(axis=0)
        if not valid.all():
            parameters[:, ~valid] = 1.0

        step = None if anchor is None else anchor.step
        draws, process = back_calculation.Draws(*parameters), None
        catches = back_calculation.Catches(history.totals, history.weights)
        if noise is None:
            K, path = back_calculation.paths(draws, catches, spec.before, step)
        else:
            K, path, process = state_space.paths(draws, catches, spec.before, step, noise)
        met = valid if step is None else valid & (np.abs(path[step] / draws.scale - 1) < 1e-3)
        possible = met & (path[-1] > 0)
        if self.areas is not None:
            possible &= history.is_supplied_by(path * (1 + 1e-9))
        points = {"K": K, "r": shape.r, "msyr": shape.msyr, "msy": shape.msyr * shape.msyl * K}
        return Paths(
            values=values,
            abundance=path[:, None],
            capacity=K[None],
            points={name: column[None] for name, column in points.items()},
            msyl=shape.msyl[None],
            settings={"K": K, "r": shape.r, "z": shape.z},
            possible=possible,
            unresolved=np.asarray(valid & ~met),
            process=process,
        )

    def at(self, settings: dict[str, float]) -> PellaTomlinsonSpec:
        return self.spec.model_copy(update={"msyr": None, "msyl": None, "depletion": None} | settings)

    def over_draws(self, parts: list[Paths]) -> Surplus:
        K, r, z = (np.concatenate([part.settings[key] for part in parts]) for key in ("K", "r", "z"))
        last = np.concatenate([part.abundance[-1, 0] for part in parts])
        model = surplus(
            self.spec.names,
            K[None],
            productivity(self.spec.before, r=r[None], z=z[None]),
            K[None],
            last[None],
            self.spec.before,
            np.array([[self.spec.sigma]]) if self.spec.sigma else None,
        )
        sds = [part.process.sd for part in parts if part.process]
        return replace(model, process_sd=np.concatenate(sds)) if sds else model
