"""Reference points for competing populations, on de la Mare's four bases."""

import numpy as np

from rorqual.core.arrays import Flags, Floats
from rorqual.core.deferred import optimize
from rorqual.core.findings import Findings
from rorqual.core.notices import Notice, caution
from rorqual.core.rounding import figure
from rorqual.models import stability
from rorqual.models.competition.equations import Community
from rorqual.models.competition.equilibria import State, state_at, states
from rorqual.models.competition.joint_yield import free_curves, joint_peak
from rorqual.models.interface import Model
from rorqual.models.pella_tomlinson.equations import net_growth
from rorqual.models.pella_tomlinson.productivity import productivity
from rorqual.models.reference import CURVE_POINTS, Reference, Truth, yield_curves


class CompetitionReference(Reference):
    """K* is the unexploited equilibrium at which all coexist. Without one, depletion falls back on K."""

    def __init__(
        self, model: Model, community: Community, unexploited: list[State], coexistence: State | None, target: float
    ) -> None:
        self.model, self.community, self.target = model, community, target
        self.unexploited, self.coexistence = unexploited, coexistence
        self.alone = productivity(0.0, r=community.r, z=community.z)
        self.base = model.capacity[:, 0]

    def points(self) -> Findings:
        K, alone, found = self.community.K, self.alone, Findings()
        for p in range(len(K)):
            found.rows += self._rows(p, K=K[p], r=alone.r[p], z=alone.z[p])
        self._add_peaks(found, "alone", alone.msyl * K, alone.msyr, K)
        grid = np.linspace(0, 1, CURVE_POINTS)
        rates = {"alone": net_growth(grid, 1, alone.r[:, None], alone.z[:, None])}
        found.notices += self._coexistence_notices(self.unexploited, "Without removals")
        if self.coexistence is None:
            found.notices.append(
                caution(
                    "no-single-k-star",
                    "There is no single K* at which all the populations coexist. So MSYR*, the collapse rates and "
                    "the held, free and joint bases are left out, and depletion is a fraction of each population's "
                    "own K.",
                )
            )
            found.add(self._state_rows(self.unexploited), analysis="equilibrium")
        else:
            rates |= self._add_coexisting(found, self.coexistence)
        sizes = np.array([K if basis == "alone" else self.base for basis in rates]).T[:, :, None]
        rate = np.stack(list(rates.values()), axis=1)
        found.add(yield_curves(list(rates), np.broadcast_to(grid, rate.shape), rate * grid * sizes, rate))
        if len(K) == 2:
            self._add_plane(found)
        return found

    def _add_coexisting(self, found: Findings, coexistence: State) -> dict[str, Floats]:
        """Add all that depends on K*. Returns the rates along the held and free curves."""
        community, K_star, target = self.community, coexistence.abundance, self.target
        msyr_star = community.growth(target * K_star)
        for p in range(len(K_star)):
            found.rows += self._rows(p, K_star=K_star[p], msyr_star=msyr_star[p])
            self._add_collapse(found, p)
        self._add_stability(found, coexistence.eigenvalue)
        self._warn_if_unstable(found, target * K_star, msyr_star, "The state that MSYR* holds")

        held_rates = self._add_held(found, K_star)
        free_rates = self._add_free(found, K_star)
        self._add_joint(found, K_star)
        return {"held": held_rates, "free": free_rates}

    def _add_held(self, found: Findings, K_star: Floats) -> Floats:
        """MSY with the competitors held at the target, which only lowers r. Returns the rates along each curve."""
        community, target = self.community, self.target
        held_r = community.r - community.alpha @ (target * K_star)
        held = productivity(0.0, r=held_r, z=community.z)
        at_peak = community.K * held.msyl * (held_r / community.r) ** (1 / community.z)
        self._add_peaks(found, "held", at_peak, held.msyr)
        density_term = (np.linspace(0, 1, CURVE_POINTS) * (K_star / community.K)[:, None]) ** community.z[:, None]
        return np.asarray(held_r[:, None] - community.r[:, None] * density_term)

    def _add_free(self, found: Findings, K_star: Floats) -> Floats:
        """MSY with the competitors unexploited and free to respond. Returns the rates along each curve."""
        community = self.community
        free_rates, peaks = free_curves(community, K_star)
        free = np.diagonal(community.growth(peaks))
        self._add_peaks(found, "free", np.diagonal(peaks), free)
        for p, name in enumerate(self.model.names):
            self._warn_if_unstable(
                found, peaks[p], np.eye(len(free))[p] * free, f"The peak of the free yield curve of {name}"
            )
            if np.isnan(free_rates[p]).any():
                found.notices.append(
                    caution(
                        "yield-curve-has-gaps",
                        "The free yield curve of {name} has gaps where its competitors have no equilibrium; "
                        "its MSY is the peak of the rest.",
                        name=name,
                    )
                )
        return free_rates

    def _add_joint(self, found: Findings, K_star: Floats) -> None:
        """The greatest yield of all the populations together."""
        community = self.community
        best = joint_peak(community, K_star)
        if best is None:
            found.notices.append(
                caution(
                    "joint-yield-left-out",
                    "The search for the greatest summed yield did not converge, so it is left out.",
                )
            )
        else:
            rates = np.maximum(community.growth(best), 0)
            self._add_peaks(found, "joint", best, rates)
            self._warn_if_unstable(found, best, rates, "The state of greatest summed yield")
            if not best.all():
                found.notices.append(
                    caution(
                        "joint-yield-eliminates",
                        "The greatest summed yield is reached by eliminating {absent}.",
                        absent=self._absent(best),
                    )
                )

    def _add_peaks(self, found: Findings, basis: str, N: Floats, rates: Floats, base: Floats | None = None) -> None:
        levels = N / (self.base if base is None else base)
        for p in range(len(N)):
            found.rows += self._rows(p, basis, msy=N[p] * rates[p], msyl=levels[p], msyr=rates[p])

    def _add_collapse(self, found: Findings, p: int) -> None:
        """The rate above which a population cannot recover from rarity among unexploited competitors."""
        community, name = self.community, self.model.names[p]
        without = states(community, self.model, np.eye(len(community.r))[p] * community.r[p] * 1.001)
        usable = without if len(without) == 1 else [state for state in without if state.stable]
        rates = [community.growth(state.abundance)[p] for state in usable]
        if rates:
            found.rows += self._rows(p, collapse_rate=max(min(rates), 0))
        if len(rates) != 1:
            outcome = "is the lowest over them" if rates else "is left out"
            found.notices.append(
                caution(
                    "no-single-collapse-rate",
                    "Without {name}, its competitors have {count} stable states, so its collapse rate {outcome}.",
                    name=name,
                    count=len(rates),
                    outcome=outcome,
                )
            )

    def _warn_if_unstable(self, found: Findings, N: Floats, rates: Floats, what: str) -> None:
        eigenvalue = state_at(self.community, N, rates).eigenvalue
        if stability.repels(eigenvalue):
            found.notices.append(
                caution(
                    "unstable-equilibrium",
                    "{what} is unstable (dominant eigenvalue {eigenvalue:.4g}): "
                    "constant rates will not keep the community there.",
                    what=what,
                    eigenvalue=stability.reported(eigenvalue),
                )
            )

    def _add_plane(self, found: Findings) -> None:
        """The isoclines and the yield surface of two populations."""
        community = self.community
        axes = community.K[:, None] * np.linspace(0, 1, CURVE_POINTS)
        plane = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
        rates = community.growth(plane)
        catch = np.where((rates >= -1e-12).all(axis=-1, keepdims=True), plane * rates, np.nan)
        found.arrays |= {
            "plane_abundance": (("population", "point"), axes),
            "isocline": (("population", "point"), community.isocline(axes.T, 0.0).T),
            "yield_surface": (("population", "point", "second_point"), catch.transpose(2, 0, 1)),
        }

    def _absent(self, N: Floats) -> str:
        return ", ".join(name for name, number in zip(self.model.names, N, strict=True) if number == 0)

    def _coexistence_notices(self, settled: list[State], when: str) -> list[Notice]:
        """A notice of anything but one stable state with everyone in it."""

        def outcome(state: State) -> str:
            numbers = ", ".join(figure(number, 4) for number in state.abundance)
            return f"{self._absent(state.abundance) or 'nobody'} is excluded ({numbers})"

        stable = [state for state in settled if state.stable]
        if len(stable) > 1:
            outcomes = "; or ".join(outcome(state) for state in stable[:10])
            return [
                caution(
                    "several-stable-states",
                    "{when} the community has {count} stable states, and its start decides which it reaches: "
                    "{outcomes}{more}.",
                    when=when,
                    count=len(stable),
                    outcomes=outcomes,
                    more="; and more" if len(stable) > 10 else "",
                )
            ]
        if not stable:
            return [
                caution(
                    "no-stable-state",
                    "{when} the community has no stable equilibrium: its numbers will keep changing.",
                    when=when,
                )
            ]
        if not stable[0].abundance.all():
            return [
                caution(
                    "competitive-exclusion",
                    "{when} the populations cannot coexist: {outcome}.",
                    when=when,
                    outcome=outcome(stable[0]),
                )
            ]
        return []

    def _state_rows(self, settled: list[State]) -> Findings:
        found = Findings()
        for number, state in enumerate(settled, 1):
            found.rows += self._equilibrium(*state, f"state {number}" if len(settled) > 1 else None).rows
        return found

    def equilibria(self, removal: Floats, by_rate: Flags) -> Findings:
        if not (by_rate | (removal == 0)).all():
            return self._under_catches(removal, by_rate)
        settled = states(self.community, self.model, removal)
        found = self._state_rows(settled)
        found.notices += self._coexistence_notices(settled, "Under these rates")
        return found

    def _under_catches(self, removal: Floats, by_rate: Flags) -> Findings:
        """Track the equilibrium from K* as the removals rise to their stated size."""
        community, N = self.community, self.base

        def rates(N: Floats, share: float) -> Floats:
            return np.asarray(share * removal / np.where(by_rate, 1, N))

        def excess(x: Floats, share: float) -> Floats:
            N = np.exp(np.clip(x, -100, 100))
            return np.asarray(community.growth(np.minimum(N, 2 * community.K)) - rates(N, share))

        for share in np.linspace(0.1, 1, 10):
            solved = optimize.root(excess, np.log(N), args=(share,), tol=1e-13)
            if not np.abs(solved.fun).max() < 1e-10:
                notice = caution(
                    "no-equilibrium", "No equilibrium keeps every population under these catches: kept up, one is lost."
                )
                return Findings(notices=[notice])
            N = np.exp(solved.x)
        return self._equilibrium(*state_at(community, N, rates(N, 1), by_rate))

    def truth(self, population: int) -> Truth:
        msyr_star = self.community.growth(self.target * self.base)[population] if self.coexistence else None
        return Truth(self.base[population], self.alone.r[population], msyr_star)
