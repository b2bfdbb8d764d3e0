"""The age-structured kernel against Punt's equations in plain NumPy, over generated models."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rorqual.models.age_structured import equations, kernel
from rorqual.models.age_structured.variation import ABSENT, Shocks, Variation
from rorqual.models.area_keys import Areas
from rorqual.models.areas import Hunt
from rorqual.models.interface import Span


class Generated:
    """Random stocks in random areas. Each parameter is either known, or drawn for each of `draws` replicates."""

    def __init__(self, seed, draws):
        self.random = random = np.random.default_rng(seed)
        stocks, sexes, ages = int(random.integers(1, 4)), 1 + seed % 2, int(random.integers(2, 9))
        self.shape, self.permanent = (stocks, sexes, ages), random.random() < 0.3
        self.density, self.on_calves = kernel.COUNTED[random.integers(1 + sexes)], random.random() < 0.3
        sigmas = random.choice([0, 0.4], 2)
        self.variation = Variation(sigma_fecundity=sigmas[0], sigma_survival=sigmas[1])

        def between(low, high, *shape):
            return random.uniform(low, high, (*shape, random.choice([1, draws])))

        self.S = between(0.6, 0.99, stocks, sexes, 2)[:, :, np.sort(random.integers(2, size=ages))]
        self.V, self.R = between(-0.5, 1.5, *self.shape).clip(0, 1), between(0, 1.2, *self.shape).clip(0, 1)
        self.M = between(0, 1.5, stocks, ages).clip(0, 1) * (np.arange(ages) > 0)[:, None]
        self.female_share = between(0.3, 0.7, stocks) if sexes == 2 else None
        self.f0, self.A, self.z = between(0.1, 0.5, stocks), between(0.1, 2, stocks), between(0.5, 4, stocks)
        self.K = between(300, 900, stocks) * ages
        self.ceiling = random.choice([0.6, 1.0, 2.0], stocks)
        self.D = between(0.01, 0.3, stocks, stocks) * (random.random((stocks, stocks, 1)) < 0.5)
        self.D[np.arange(stocks), np.arange(stocks)] = 0
        self.areas = Areas.apart(("",) * stocks)
        if random.random() < 0.7:
            W = between(0, 1, stocks, 3) * np.array([1, 1, 0])[:, None]  # the last area holds no animals
            self.areas = Areas(("a", "b", "c"), W / W.sum(axis=1, keepdims=True), stated=True)

    def biology(self, die_offs):
        def rows(values):
            return np.ascontiguousarray(values.reshape(-1, values.shape[-1]))

        return kernel.Biology(
            survival=rows(self.S),
            death_odds=self.variation.death_odds(rows(self.S), {})
            if self.variation.sigma_survival or die_offs
            else ABSENT,
            selectivity=rows(self.V),
            recruiting=rows(self.R) if self.permanent else ABSENT,
            maturity=rows(self.M),
            f0=self.f0,
            A=self.A,
            z=self.z,
            K=self.K,
            density=kernel.COUNTED.index(self.density),
            on_calves=self.on_calves,
            ceiling=self.ceiling[:, None].copy(),
            correction=self.variation.birth_correction({}),
            few_males=np.zeros((self.shape[0], 1)),
        )

    def weights(self, component, i):
        """(stock, sex, age): what each animal of replicate `i` counts towards a component."""
        M, older = own(self.M, i)[:, None], np.arange(self.shape[2]) > 0
        females = np.array([0.5] if self.shape[1] == 1 else [1, 0])[:, None]
        by_name = {"1+": older, "mature": M, "mature-female": M * females, "calves": ~older}
        return np.broadcast_to(by_name[component], self.shape)

    def symbols(self, i):
        share = 1.0 if self.female_share is None else own(self.female_share, i)[:, None]
        return equations.Symbols(
            S=own(self.S, i),
            V=own(self.V, i),
            M=self.weights("mature", i),
            rho=np.hstack([share, 1 - share]) if self.shape[1] == 2 else np.ones((1, 1)),
            **{name: own(getattr(self, name), i) for name in ("f0", "A", "z", "K", "D")},
            ceiling=self.ceiling,
            crowding=self.weights(self.density, i),
            W=own(self.areas.mixing, i),
            sigma_fecundity=self.variation.sigma_fecundity,
            sigma_survival=self.variation.sigma_survival,
            on_calves=self.on_calves,
            R=own(self.R, i) if self.permanent else None,
        )

    def start(self):
        """(stock, sex, recruited or not, age)."""
        stocks, sexes, ages = self.shape
        return self.random.integers(100, 500, (stocks, sexes, 1 + self.permanent, ages)).astype(float)

    def request(self, years, count):
        """Catches of nothing, of a few, and of more than there are."""
        shape = (years, len(self.areas.names), 3, count)
        return self.random.exponential(20, shape) * self.random.choice([0, 1, 100], shape, p=[0.3, 0.67, 0.03])

    def chance(self, years, count):
        """ε, η and the share that die-offs spare, as (year, stock, replicate)."""
        shape, sigmas = (years, self.shape[0], count), (self.variation.sigma_fecundity, self.variation.sigma_survival)
        return *(self.random.normal(0, sigma, shape) for sigma in sigmas), self.random.choice([0.7, 1, 1], shape)

    def by_kernel(self, start, request, chance, seen="1+", keys=None):
        (epsilon, eta, spared), (years, *_, count) = chance, request.shape
        rows = [each.reshape(-1, count) for each in (np.exp(epsilon), np.exp(eta), spared)]
        shocks = Shocks(*(ABSENT if (each == 1).all() else each for each in rows), keys)
        state = np.repeat(start.reshape(-1, 1), count, axis=1)
        hunt = Hunt.of(self.areas, request, np.zeros(len(self.areas.names), dtype=bool))
        span, short = Span(*np.empty((4, years, self.shape[0], count))), np.zeros(self.shape[0], dtype=bool)
        components = (kernel.SELECTED, kernel.COUNTED.index(seen))
        used, work = self.D.any(axis=2), kernel.Work.of(len(state), self.shape[0], request.shape[1])
        routes = kernel.Routes(np.array(np.argwhere(used), order="C"), np.ascontiguousarray(self.D[used]))
        routes = None if self.shape[0] == 1 and hunt.apart else routes
        biology = self.biology(die_offs=len(shocks.die_off_survival))
        kernel.advance(work, state, biology, self.female_share, routes, shocks, keys, 0, hunt, components, span, short)
        return state.reshape(*start.shape, count), hunt, span

    def by_equations(self, start, request, chance, i):
        """N, U and the catch after each year."""
        N, U, symbols = start[:, :, 0], start[:, :, -1] * self.permanent, self.symbols(i)
        for year, asked in enumerate(request[..., i]):
            asked = asked if self.shape[1] == 2 else asked.sum(axis=1, keepdims=True) * [1, 0]
            N, U, catch = equations.year(N, U, symbols, asked, *(each[year, :, i] for each in chance))
            yield N, U, catch


def own(values, i):
    return values[..., min(i, values.shape[-1] - 1)]


@pytest.mark.parametrize("seed", range(40))
def test_the_kernel_follows_the_equations(seed):
    model, seen = Generated(seed, 19), kernel.COUNTED[seed // 2 % 4]
    start, request, chance = model.start(), model.request(4, 19), model.chance(4, 19)
    state, hunt, span = model.by_kernel(start, request, chance, seen)
    assert_allclose(hunt.taken + hunt.unmet, request.sum(axis=2), rtol=1e-9, atol=1e-9)
    close = {"rtol": 1e-6, "atol": 1e-6}  # the kernel's series for equation 5 is cut at 1e-7
    for i in (0, 7, 18):
        for year, (N, U, catch) in enumerate(model.by_equations(start, request, chance, i)):
            females = catch[:, 0] * model.shape[1] / 2
            assert_allclose([hunt.taken[year, :, i], hunt.females[year, :, i]], [catch.sum(axis=1), females], **close)
            assert_allclose(span.taken[year, :, i].sum(), catch.sum(), **close)
            assert_allclose(span.abundance[year, :, i], equations.count(own(model.V, i), N).sum(axis=1), **close)
            surveyed = equations.count(model.weights(seen, i), N + U).sum(axis=1)
            assert_allclose(span.surveyed[year, :, i], surveyed, **close)
        assert_allclose(state[..., i], np.stack([N, U], axis=2)[:, :, : 1 + model.permanent], **close)


@pytest.mark.parametrize("seed", range(12))
def test_demographic_chance_has_the_mean_of_the_equations(seed):
    model, count = Generated(seed, 1), 4000
    start, request, chance = model.start(), model.request(1, 1), model.chance(1, 1)
    alike = [np.repeat(each, count, axis=-1) for each in (request, *chance)]
    state, hunt, span = model.by_kernel(start, alike[0], alike[1:], keys=model.random.random((1, count)))
    ((N, U, catch),) = model.by_equations(start, request, chance, 0)
    assert (state == state.round()).all()
    assert_allclose(hunt.taken.sum(axis=1), span.taken.sum(axis=1), atol=1e-9)
    expected = np.stack([N, U], axis=2)[:, :, : 1 + model.permanent]
    for drawn, mean in ((state, expected), (hunt.taken[0], catch.sum(axis=1))):
        # Births curve with density, so their mean is a little off.
        assert (abs(drawn.mean(axis=-1) - mean) <= 5 * drawn.std(axis=-1) / count**0.5 + 2e-3 * mean + 1e-3).all()
