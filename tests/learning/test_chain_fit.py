"""fit_state(bond_dimension=...): its sums against slow formulas, and its verdicts against truth."""

import itertools
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import shadowlab as sl
from shadowlab.engine.view import View
from shadowlab.learning import chain_model
from shadowlab.learning.chain_model import ChainModel
from shadowlab.learning.outcomes import Outcomes
from shadowlab.learning.windows import Windows
from tests import reference as ref

RATES = (0.02, 0.07)
noisy = sl.states.locally_depolarized


def measured(state, count, shots, seed=0, ensemble="haar", **options):
    plan = sl.random_settings(state.n_qubits, count, ensemble=ensemble, seed=seed)
    return sl.simulate(state, plan, shots=shots, seed=seed + 1000, **options)


def misread(state, count, shots, **options):
    record = measured(state, count, shots, readout_error=[RATES], **options)
    return record.with_calibration(
        sl.Calibration.from_error_rates(*np.outer(RATES, np.ones(state.n_qubits)))
    )


def random_model(n, bond, kappa, seed):
    rng = np.random.default_rng(seed)
    model = ChainModel.random(n, bond, rng).with_bonds(bond, kappa, 0.5, rng)
    return replace(model, local=rng.uniform(0.01, 0.2, n), white=0.1)


def random_chain(n, seed):
    bonds, rng = [1, *[2] * (n - 1), 1], np.random.default_rng(seed)
    shapes = [(left, 2, right) for left, right in itertools.pairwise(bonds)]
    return sl.states.matrix_product([rng.normal(size=s) + 1j * rng.normal(size=s) for s in shapes])


def dephased_ghz(n):
    site = np.zeros((2, 2, 2, 2))
    site[0, 0, 0, 0] = site[1, 1, 1, 1] = 1
    return sl.states.purified([site.sum(0)[None], *[site] * (n - 2), site.sum(3)[..., None]])


def closeness(state, truth):
    return state.overlap(truth) / (state.purity() * truth.purity()) ** 0.5


def read_probabilities(rho, unitaries):
    confusion = [[1 - RATES[0], RATES[1]], [RATES[0], 1 - RATES[1]]]
    return ref.kron([np.array(confusion)] * len(unitaries)).real @ ref.born(rho, unitaries)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(
    st.integers(1, 6), st.integers(1, 3), st.integers(1, 2), st.integers(1, 7), st.integers(0, 99)
)
def test_losses_are_those_of_the_density_matrix(n, bond, kappa, width, seed):
    model, record = random_model(n, bond, kappa, seed), misread(sl.states.w(7), 9, 40, seed=seed)
    qubits = np.random.default_rng(seed).permutation(7)[:n].tolist()
    view, rho = View.of(record, qubits, "test"), model.state().density_matrix()
    assert np.isclose(np.trace(rho), 1)
    assert np.linalg.eigvalsh(rho)[0] > 0
    levels = 1 - 2.0 * np.array(list(itertools.product([0, 1], repeat=n))) - (RATES[1] - RATES[0])
    subsets = [s for k in range(n) for s in itertools.combinations(range(n), k + 1)]
    products = np.array([levels[:, s].prod(axis=1) for s in subsets if s[-1] - s[0] < width])
    squares, logarithms = [], []
    for unitaries, bits in zip(record.settings.unitaries, record.bits(), strict=True):
        chances = read_probabilities(rho, unitaries[qubits])
        counts = np.bincount(bits[:, qubits] @ (1 << np.arange(n)[::-1]), minlength=2**n)
        squares.append(20 * np.sum((products @ (counts / 40 - chances)) ** 2))
        logarithms.append(-counts @ np.log(chances))
    assert np.allclose(Windows(view, width, int).losses(model), squares, rtol=1e-5)
    outcomes = Outcomes(view, np.random.default_rng(0), int)
    assert np.allclose(outcomes.losses(model), logarithms, rtol=1e-10)


@pytest.mark.parametrize("width", [None, 2, 5, 7])
def test_gradients_are_those_of_finite_differences(width, monkeypatch):
    view, rng = View.of(misread(sl.states.w(8), 9, 40), None, "test"), np.random.default_rng(1)
    data, slopes = Windows(view, width, int) if width else Outcomes(view, rng, int), []

    def descend(function, point, _):
        point, step = point + 0.01 * rng.normal(size=len(point)), 1e-6 * rng.normal(size=len(point))
        difference = function(point + step)[0] - function(point - step)[0]
        slopes.append((difference, 2 * function(point)[1] @ step))
        return point, 0.0

    monkeypatch.setattr(chain_model, "descend", descend)
    data.fitted(random_model(8, 3, 2, 1), 1)
    assert slopes[0][0] == pytest.approx(slopes[0][1], rel=1e-5)


@pytest.mark.parametrize(("n", "ensemble"), [(65, "haar"), (30, "pauli"), (30, "clifford")])
def test_a_misread_chain_is_recovered_in_any_order(n, ensemble):
    truth, order = noisy(random_chain(n, n), 0.02), np.random.default_rng(n).permutation(n)
    record = misread(truth, 600, 400, ensemble=ensemble).select(qubits=order)
    state = sl.fit_state(record, np.argsort(order), bond_dimension="auto")
    assert closeness(state, truth) > 0.97
    assert state.fit.consistent
    assert state.renyi_entropy() == pytest.approx(truth.renyi_entropy(), abs=0.25)
    assert max(state.fit.bond_dimensions) == 2
    assert len(state.fit.bond_dimensions) == n - 1
    assert "fitted" in repr(state)
    assert "certify nothing" in repr(state.fit)


def test_correlated_noise_takes_a_purified_chain():
    rng = np.random.default_rng(3)
    pure = replace(ChainModel.random(30, 2, rng), local=np.zeros(30), white=0.0)
    truth = pure.with_bonds(2, 2, 0.3, rng).state()
    state = sl.fit_state(measured(truth, 600, 400), bond_dimension=2)
    assert "purified" in state.fit.model
    assert closeness(state, truth) > 0.97


def test_fixed_bases_determine_a_chain_only_if_they_cover_it():
    truth = noisy(sl.states.cluster(30), 0.02)

    def fitted(patterns):
        plan = sl.Settings.from_bases(["".join(p) * 10 for p in patterns], ensemble="fixed")
        return sl.fit_state(sl.simulate(truth, plan, shots=4000, seed=1), bond_dimension=2)

    state = fitted(itertools.product("XYZ", repeat=3))
    assert closeness(state, truth) > 0.97
    assert state.fit.held_out == "shots"
    assert not fitted(["ZZZ", "XXX"]).fit.determined


@pytest.mark.parametrize("ensemble", ["haar", "pauli"])
@pytest.mark.parametrize("make", [sl.states.ghz, dephased_ghz])
def test_an_unseen_phase_is_left_open_and_dephased(make, ensemble):
    record = measured(noisy(make(40), 0.01), 400, 200, ensemble=ensemble)
    state = sl.fit_state(record, bond_dimension="auto")
    assert state.fit.unknown_phases
    assert not state.fit.determined
    assert max(abs(state.expectation(["X" * 40, "Y" + "X" * 39]))) < 0.02
    assert state.expectation("Z0 Z39") > 0.8
    assert "two branches" in repr(state.fit)


@pytest.mark.parametrize("coherence", [0, 0.5j, -1])
def test_whole_outcomes_settle_the_phase_of_a_short_ghz_state(coherence):
    rho = np.zeros((256, 256), complex)
    rho[0, 0], rho[-1, -1], rho[0, -1], rho[-1, 0] = 1, 1, coherence, np.conj(coherence)
    record = sl.simulate(rho / 2, sl.random_settings(8, 200, seed=1), shots=200, seed=2)
    state = sl.fit_state(record, bond_dimension=2)
    assert abs(2 * state.density_matrix()[0, -1] - coherence) < 0.1
    assert not state.fit.unknown_phases


def test_wrong_models_are_noticed():
    record = measured(sl.states.cluster(26), 300, 100)
    assert not sl.fit_state(record, bond_dimension=1).fit.consistent
    # Each window of this line is maximally mixed: only whole outcomes show the distant pairs.
    pairs = sl.states.matrix_product([np.eye(2)[None], np.eye(2)[..., None]] * 13)
    line = [*range(0, 26, 2), *range(1, 26, 2)]
    fit = sl.fit_state(measured(pairs, 300, 100), line, bond_dimension=2).fit
    assert not fit.consistent
    assert not fit.determined


@pytest.mark.parametrize(("n", "count", "shots"), [(1, 60, 20), (2, 3, 300), (3, 500, 1)])
def test_small_records_give_a_state(n, count, shots):
    state = sl.fit_state(measured(sl.states.random(n, seed=1), count, shots), bond_dimension=16)
    values = np.linalg.eigvalsh(state.density_matrix())
    assert values[0] > -1e-12
    assert values.sum() == pytest.approx(1)
    assert np.isfinite(state.fit.misfit)


def test_bad_arguments_are_refused():
    record = measured(sl.states.ghz(3), 50, 10)
    for options, words in [
        ({"bond_dimension": 0}, "bond_dimension"),
        ({"bond_dimension": 2.5}, "bond_dimension"),
        ({"bond_dimension": "best"}, 'a number or "auto"'),
        ({"bond_dimension": 17}, "at most 16"),
        ({"bond_dimension": 2, "rank": 1}, "not both"),
    ]:
        with pytest.raises(sl.ShadowlabError, match=words):
            sl.fit_state(record, **options)
    with pytest.raises(sl.ShadowlabError, match="50 or more shots"):
        sl.fit_state(record.select(settings=slice(3)), bond_dimension=2)
    with pytest.raises(sl.ShadowlabError, match="not valid"):
        sl.fit_state(measured(sl.states.ghz(3), 50, 5, 0, "global_clifford"), bond_dimension=2)


def test_ten_ions_are_explained_as_well_as_by_the_dense_fit():
    record = sl.load(ref.public_data("brydges2019/quench_1ms.npz"))
    chain, dense = (sl.fit_state(record, bond_dimension=bond).fit for bond in (4, None))
    assert chain.misfit < dense.misfit + dense.misfit_stderr


@pytest.mark.filterwarnings("ignore::shadowlab.ShadowlabWarning")
def test_a_chain_as_prior_gives_what_its_vector_gives():
    pure, qubits = random_chain(11, 5), [9, 2, 0, 5, 7, 3, 10]
    prior, dense = (sl.states.depolarized(noisy(s, 0.05), 0.1) for s in (pure, pure.vector()))
    record = measured(prior, 20, 20)
    for estimator in (
        partial(sl.purity, record, qubits),
        partial(sl.expectation, record, ["Y9 X2 Z0 Y5 X7 Z3 Y10", "X4 Y1"]),
        partial(sl.fidelity, record, random_chain(11, 1)),
    ):
        assert np.allclose(estimator(prior=prior).value, estimator(prior=dense).value, atol=1e-9)


def test_fitted_and_learned_chains_shrink_the_error_of_a_long_string():
    truth, string = noisy(sl.states.cluster(26), 0.02), "Z8 Y9 X10 X11 X12 Y13 Z14"
    record = measured(truth, 1500, 300)
    backwards = sl.fit_state(measured(truth, 300, 300, 1), range(25, 1, -1), bond_dimension=2)
    plain = sl.expectation(record, string)
    for prior in backwards, "learned":
        found = sl.expectation(record, string, prior=prior)
        assert ref.covers(found, truth.expectation(string))
        assert found.stderr < 0.7 * plain.stderr
