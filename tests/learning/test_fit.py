"""`fit_state`, against the states that made the data and against a slow maximum likelihood."""

import copy

import numpy as np
import pytest
from matplotlib.figure import Figure

import shadowlab as sl
from shadowlab.base import parallel
from shadowlab.engine.view import View
from shadowlab.learning.dense_fit import fit_dense
from shadowlab.states.access import factor_of
from shadowlab.states.fitted import state_of_factor, with_fit
from tests import reference as ref
from tests.records import starek_mixture

RHO = ref.random_density(3, 1)


def distance(state, rho):
    return np.linalg.norm(state.density_matrix() - rho)


def on_grid(state, shots, **options):
    n = len(np.asarray(state)).bit_length() - 1
    return sl.simulate(state, sl.Settings.grid(n), shots=shots, seed=1, **options)


def on_bases(state, bases, shots=5000):
    return sl.simulate(state, sl.Settings.from_bases(bases, ensemble="fixed"), shots=shots, seed=1)


@pytest.mark.parametrize("qubits", [None, [2, 0]])
@pytest.mark.parametrize("ensemble", ["haar", "clifford", "grid", "global_clifford", "mub"])
def test_recovers_a_mixed_state(ensemble, qubits):
    drawn = sl.random_settings(3, 270, ensemble=ensemble, seed=1)
    state = sl.fit_state(sl.simulate(RHO, drawn, shots=300, seed=2), qubits)
    assert distance(state, ref.reduced(RHO, qubits or [0, 1, 2])) < state.fit.radius < 0.08
    assert state.fit.determined
    assert state.fit.consistent
    assert state.fit.held_out == ("shots" if ensemble in ("grid", "mub") else "settings")


def test_full_rank_is_the_fixed_point_of_r_rho_r():
    record = on_grid(ref.random_density(2, 2, rank=1), 100)
    vectors = np.concatenate([record.settings.unitary(row) for row in range(9)]).conj()
    counts = np.array([record.counts(r).get(f"{b:02b}", 0) for r in range(9) for b in range(4)])
    rho = np.eye(4) / 4
    for _ in range(3000):
        chances = np.einsum("ki,ij,kj->k", vectors.conj(), rho, vectors).real
        step = np.eye(4) + (vectors.T * counts / chances) @ vectors.conj() / counts.sum()
        rho = step @ rho @ step
        rho /= np.trace(rho)
    assert distance(sl.fit_state(record, rank=4), rho) < 1e-3


@pytest.mark.parametrize("rank", [1, 2, 8])
def test_the_rank_is_found(rank):
    assert sl.fit_state(on_grid(ref.random_density(3, 4, rank), 20_000)).fit.rank == rank


def test_noise_is_kept_only_where_there_is_some():
    ghz = sl.states.ghz(4)
    assert abs(np.vdot(sl.fit_state(on_grid(ghz, 500)).vector(), ghz.vector())) > 0.999
    factor, white = factor_of(sl.fit_state(on_grid(sl.states.depolarized(ghz, 0.2), 500), rank=1))
    assert factor.shape == (16, 1)
    assert white == pytest.approx(0.2, abs=0.015)
    assert sl.fit_state(on_grid(np.eye(8) / 8, 500)).purity() < 0.127


def test_readout_is_in_the_likelihood():
    record = on_grid(RHO, 5000, readout_error=(0.02, 0.15))
    record = record.with_calibration(sl.Calibration.from_error_rates([0.02] * 3, [0.15] * 3))
    assert distance(sl.fit_state(record), RHO) < 0.03
    assert distance(sl.fit_state(record, mitigate=False), RHO) > 0.15


def test_noisy_brickwork_is_corrected():
    drawn = sl.random_settings(3, 3000, ensemble="brickwork", depth=2, seed=1)
    record = sl.simulate_experiment(RHO, drawn, shots=20, iterations=1, gate_error=0.08, seed=2)
    assert distance(sl.fit_state(record), RHO) < 0.05
    assert distance(sl.fit_state(record, mitigate=False), RHO) > 0.1


def test_a_trillion_counts():
    grid, rng = sl.Settings.grid(3), np.random.default_rng(1)
    counts = [dict(enumerate(rng.multinomial(10**12, ref.born(RHO, u)))) for u in grid.unitaries]
    state = sl.fit_state(sl.Record.from_counts(counts, bit_order="qubit0_left", settings=grid))
    assert distance(state, RHO) < 1e-5
    assert state.fit.consistent
    assert state.fit.determined


def test_a_wide_pure_state_needs_no_matrix(monkeypatch):
    truth = sl.states.random(13, seed=1)
    record = sl.simulate(truth, sl.random_settings(13, 100, seed=1), shots=3000, seed=2)
    monkeypatch.setenv("SHADOWLAB_MEMORY_GB", "0.3")
    state = fit_dense(View.of(record, None, "test"), rank=1, for_prediction=True)
    assert state.principal_component().fidelity(truth) > 0.9


@pytest.mark.parametrize(
    ("state", "bases"),
    [
        (sl.states.product("+"), ["Z"]),
        (sl.states.ghz(3), ["ZZZ"]),
        (np.array([1, 1j]) / 2**0.5, ["X", "Z"]),
        (ref.random_vector(2, 1), ["XX", "XZ", "ZX", "ZZ"]),  # its conjugate gives the same counts
    ],
)
@pytest.mark.parametrize("rank", [None, 1])
def test_missing_bases_leave_it_open(state, bases, rank):
    found = sl.fit_state(on_bases(state, bases), rank=rank)
    assert not found.fit.determined
    assert "do NOT determine" in str(found.fit)
    assert "not determined" in repr(found)


def test_positivity_can_settle_what_was_not_measured():
    state = sl.fit_state(on_bases(sl.states.ghz(3), ["XXX", "ZZZ"]))
    assert state.fit.determined
    assert state.fidelity(sl.states.ghz(3)) > 0.995


def test_a_misfit_is_reported():
    state = sl.fit_state(on_grid(RHO, 2000), rank=1)
    assert not state.fit.consistent
    assert state.fit.misfit > 3
    first, second = on_grid(RHO, 2000), on_grid(ref.random_density(3, 2), 2000)
    drifting = sl.Record.join(
        [first.select(settings=slice(13)), second.select(settings=slice(13, 27))]
    )
    assert "NOT explain" in str(sl.fit_state(drifting).fit)


def test_the_result_serves_as_any_state():
    drawn = sl.random_settings(3, 200, seed=1)
    record = sl.simulate(RHO, drawn, shots=500, seed=2)
    state = sl.fit_state(record)
    assert sl.purity(record, prior=state).stderr < sl.purity(record).stderr / 2
    assert ref.agrees(sl.purity(sl.simulate(state, drawn, shots=50, seed=3)), state.purity())
    assert copy.deepcopy(state).fit == state.fit == sl.fit_state(record).fit
    assert sl.states.depolarized(state, 0.1).fit is None


@pytest.mark.parametrize(("n", "local"), [(3, 0.0), (3, 0.1), (8, 0.1)])
def test_exact_values_of_a_factor(n, local):
    factor = np.random.default_rng(1).standard_normal((2**n, 6)).view(complex) * [1, 0.5, 0.3]
    plain = state_of_factor(factor, 0.0, np.zeros(n))
    rho, vector = factor @ factor.conj().T / np.vdot(factor, factor), ref.random_vector(n, 1)
    assert np.allclose(plain.density_matrix([2, 0]), ref.reduced(rho, [2, 0]))
    string = "YXZ" + "Y" * (n - 3)
    assert plain.expectation(string) == pytest.approx(np.trace(rho @ ref.pauli(string)).real)
    assert plain.purity() == pytest.approx(np.vdot(rho, rho).real)
    assert plain.fidelity(vector) == pytest.approx(np.vdot(vector, rho @ vector).real)
    fit = sl.fit_state(on_grid([1, 0], 10)).fit
    noisy = with_fit(state_of_factor(factor, 0.2, local * np.arange(n) / n), fit)
    top = np.linalg.eigh(noisy.density_matrix())[1][:, -1]
    assert noisy.principal_component().fidelity(top) == pytest.approx(1)


def test_threads_change_nothing_and_a_bar_is_shown(monkeypatch, capsys):
    record = sl.simulate(sl.states.w(8), sl.random_settings(8, 900, seed=1), shots=30, seed=2)
    monkeypatch.setattr(parallel, "_SECONDS_BEFORE_BAR", 0)
    found = []
    for workers in 1, 3:
        with sl.parallel(workers=workers, progress=workers > 1):
            found.append(fit_dense(View.of(record, None, "fitting"), rank=1, for_prediction=True))
    assert np.array_equal(*map(np.asarray, found))
    assert "100%" in capsys.readouterr().err.rpartition("fitting")[2]


@pytest.mark.parametrize(("count", "shots"), [(1, 1), (12, 1), (40, 2)])
def test_a_prediction_from_too_few_data_is_maximally_mixed(count, shots):
    record = sl.simulate(
        sl.states.random(6, seed=1), sl.random_settings(6, count, seed=1), shots=shots, seed=1
    )
    assert fit_dense(View.of(record, None, "test"), for_prediction=True).purity() == 1 / 64


def test_refusals():
    record = on_grid(RHO, 10)
    for options, message in [
        ({"rank": 9}, "at most 2\\^3"),
        ({"rank": 0}, "rank"),
        ({"rank": 1.5}, "rank"),
        ({"qubits": [3]}, "qubit"),
        ({"seed": "a"}, "seed"),
    ]:
        with pytest.raises(sl.ShadowlabError, match=message):
            sl.fit_state(record, **options)
    with pytest.raises(sl.ShadowlabError, match="10 or more shots"):
        sl.fit_state(on_grid([1, 0], 3))
    with pytest.raises(sl.ShadowlabError, match="qudit"):
        sl.fit_state(sl.simulate([1, 0, 0], sl.qudit_settings(3, 20, seed=1), shots=5))
    wide = sl.simulate(sl.states.ghz(70), sl.random_settings(70, 200, seed=1), shots=50, seed=1)
    with pytest.raises(sl.ShadowlabError, match="up to 20 qubits"):
        sl.fit_state(wide)
    with pytest.raises(sl.ShadowlabError, match="memory"):
        sl.fit_state(wide, range(18), rank=2**18)
    assert distance(sl.fit_state(wide, [69, 3]), np.diag([0.5, 0, 0, 0.5])) < 0.07


def test_the_learned_vector_of_ten_ions_explains_held_out_settings():
    record = sl.load(ref.public_data("brydges2019/quench_5ms.npz"))
    ideal = np.load(ref.public_data("brydges2019/ideal_5ms.npy"))
    learned = sl.fit_state(record.select(settings=slice(400)), rank=1).principal_component()
    with pytest.warns(sl.ShadowlabWarning, match="too few"):
        ours, theory = (
            sl.fidelity(record.select(settings=slice(400, 500)), v) for v in (learned, ideal)
        )
    assert ours.value > theory.value


@pytest.mark.parametrize(("name", "purity"), [("ions_024", 0.2523), ("ions_531", 0.2545)])
def test_published_maximum_likelihood_purities(name, purity):
    """Stárek et al. give them with the error 0.0022."""
    rho = sum(
        w * sl.fit_state(record, rank=8).density_matrix() for w, record in starek_mixture(name)
    )
    assert np.vdot(rho, rho).real == pytest.approx(purity, abs=0.0022)


def test_plot_shows_both_parts():
    ax = sl.plot.density_matrix(RHO, Figure().subplots(), qubits=[2, 0])
    part = ref.reduced(RHO, [2, 0])
    assert np.allclose(ax.images[0].get_array(), np.triu(part.real) + np.tril(part.imag, -1))
    ax = sl.plot.density_matrix(RHO, Figure().subplots(), part="imaginary")
    assert np.allclose(ax.images[0].get_array(), RHO.imag)
    with pytest.raises(sl.ShadowlabError, match="up to 10 qubits"):
        sl.plot.density_matrix(sl.states.ghz(11))


@pytest.mark.parametrize("seed", range(4))
def test_a_fit_at_one_end_of_a_valley_is_not_determined(seed):
    """These counts came from a state at the distance 0.52 from the fit."""
    rows = [47099, 19863, 31274, 1764], [12913, 6917, 32279, 47891], [21253, 45663, 23784, 9300]
    counts = [dict(enumerate(row)) for row in rows]
    options = {"bases": ["ZY", "XX", "ZX"], "ensemble": "fixed", "bit_order": "qubit0_left"}
    fit = sl.fit_state(sl.Record.from_counts(counts, **options), seed=seed).fit
    assert not fit.determined
    assert fit.radius > 0.5
