"""prior="learned": no bias, less variance, and one fit for all questions."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

import shadowlab as sl
from shadowlab.cli.app import app
from shadowlab.engine.view import View
from shadowlab.estimators.priors import LearnedPrior
from shadowlab.learning import cross_fit
from shadowlab.learning.least_squares import Regressions, cross_fitted_coefficients

STATE = sl.states.locally_depolarized(sl.states.random(4, seed=1), 0.03)
TARGET = sl.states.random(4, seed=1)


def measured(state, count, shots, seed=0, ensemble="haar", **options):
    plan = sl.random_settings(state.n_qubits, count, ensemble=ensemble, seed=seed)
    return sl.simulate(state, plan, shots=shots, seed=seed + 1000, **options)


RECORD = measured(STATE, 300, 1000)


@pytest.fixture
def fits(monkeypatch):
    """The views that a state is fitted to."""
    seen, fit = [], cross_fit.fit_dense
    monkeypatch.setattr(cross_fit, "fit_dense", lambda v, **o: seen.append(v) or fit(v, **o))
    return seen


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.sampled_from([3, 64, 65]), st.integers(1, 130), st.booleans(), st.integers(0, 99))
def test_correlators_on_supports_are_mean_products(width, shots, corrected, seed):
    rng = np.random.default_rng(seed)
    record = measured(sl.states.ghz(width), 5, shots, seed, "pauli")
    if corrected:
        record = record.with_calibration(sl.Calibration.from_error_rates(0.02, 0.07))
    supports = np.array([rng.permutation(width)[:3] for _ in range(4)])
    chunk = View.of(record, None, "test").chunk(slice(0, 5))
    products = chunk.outcomes()[:, supports].prod(axis=2).reshape(5, shots, 4)
    assert np.allclose(chunk.correlators_on(supports), products.mean(axis=1).T)


def test_each_fold_has_the_least_squares_solution_of_the_others():
    view, labels = View.of(RECORD, [0, 2, 3], "test"), np.arange(300) % 4
    found = cross_fitted_coefficients(view, Regressions(np.array([[0, 2]])), labels)[0]
    axes = RECORD.settings.axes
    design = np.einsum("ra,rb->rab", axes[:, 0], axes[:, 3]).reshape(300, 9)
    outcomes = view.chunk(slice(0, 300)).correlators()[:, 0b101]
    for fold in range(4):
        plain = np.linalg.lstsq(design[labels != fold], outcomes[labels != fold])[0]
        shrinking = found[:, fold] / plain
        assert np.allclose(shrinking, shrinking[0])
        assert 0.99 < shrinking[0] < 1


@pytest.mark.parametrize("qubits", [[2, 0], [3, 1, 0, 2]])
def test_no_model_has_seen_its_own_fold(qubits):
    first = LearnedPrior.of(View.of(RECORD, qubits, "test")).fit
    bits = RECORD.bits().copy()
    bits[first.labels == 1] ^= 1
    changed = sl.Record.from_bits(bits, settings=RECORD.settings)
    second = LearnedPrior.of(View.of(changed, qubits, "test")).fit
    same = [
        np.allclose(a.density_matrix(), b.density_matrix(), rtol=0, atol=1e-12)
        for a, b in zip(first.states, second.states, strict=True)
    ]
    assert same == [False, True, False, False]


def test_products_of_shadows_stay_within_a_fold():
    view = View.of(RECORD, None, "test")
    fit, parts = LearnedPrior.of(view).fit, []
    for fold, state in enumerate(fit.states):
        own = RECORD.select(settings=np.flatnonzero(fit.labels == fold))
        parts.append(sl.trace_moments(own, 3, prior=state).value)
    assert sl.trace_moments(RECORD, 3, prior="learned").value == pytest.approx(np.mean(parts))


QUESTIONS = {
    "fidelity": (lambda r, **o: sl.fidelity(r, TARGET, **o), STATE.fidelity(TARGET)),
    "purity": (sl.purity, STATE.purity()),
    "part": (lambda r, **o: sl.renyi_entropy(r, [3, 1], **o), STATE.renyi_entropy([3, 1])),
    "qfi": (lambda r, **o: sl.qfi_bounds(r, **o)[2], STATE.qfi_bounds()[2]),
    "string": (lambda r, **o: sl.expectation(r, "X0 Y3", **o), STATE.expectation("X0 Y3")),
    "long": (lambda r, **o: sl.expectation(r, "XYZY", **o), STATE.expectation("XYZY")),
    "matrix": (
        lambda r, **o: sl.density_matrix(r, [2, 0], **o)[1, 2],
        STATE.density_matrix([2, 0])[1, 2],
    ),
}


@pytest.mark.parametrize("name", QUESTIONS)
def test_the_error_is_much_smaller_and_holds_the_truth(name):
    estimator, truth = QUESTIONS[name]
    plain, learned = estimator(RECORD), estimator(RECORD, prior="learned")
    assert learned.stderr < plain.stderr / 2.5
    assert abs(learned.value - truth) < 4 * learned.stderr


def test_one_fit_serves_all_questions(fits):
    record = measured(STATE, 200, 300, 1)
    for estimator, _ in QUESTIONS.values():
        estimator(record, prior="learned")
    sl.purity(record, [0, 1, 3], prior="learned")
    gap = sl.trace_moments(record, 2, prior="learned") - sl.purity(record, prior="learned")
    assert abs(gap.value) < 4 * gap.stderr
    assert len(fits) == cross_fit.FOLDS + 2  # and one on each half, to weigh the duals against


@pytest.mark.parametrize("ensemble", ["haar", "pauli", "clifford"])
def test_strings_of_many_qubits_need_no_state(fits, ensemble):
    state, rates = sl.states.cluster(70), (0.02, 0.05)
    record = measured(state, 1500, 100, 2, ensemble, readout_error=rates)
    record = record.with_calibration(sl.Calibration.from_error_rates(*rates))
    strings = [f"Z{q - 1} X{q} Z{q + 1}" for q in (1, 63, 68)] + [{"Z64 X65 Z66": 2, "I": -1}]
    plain, learned = (sl.expectation(record, strings, prior=p) for p in (None, "learned"))
    assert (learned.stderr < plain.stderr / 3).all()
    assert (abs(learned.value - 1) < 4 * learned.stderr).all()
    assert not fits


@pytest.mark.filterwarnings("ignore::shadowlab.ShadowlabWarning")
def test_it_is_never_much_worse_than_no_prior():
    states = sl.states.depolarized(sl.states.ghz(3), 1.0), sl.states.ghz(3)
    for state, (count, shots) in itertools.product(states, [(60, 1), (600, 1), (60, 5)]):
        errors = np.zeros((2, 3))
        for seed in range(12):
            record = measured(state, count, shots, seed)
            for row, prior in zip(errors, (None, "learned"), strict=True):
                row += np.square(
                    [
                        sl.fidelity(record, states[1], prior=prior).value
                        - state.fidelity(states[1]),
                        sl.expectation(record, "XXX", prior=prior).value - state.expectation("XXX"),
                        sl.trace_moments(record, 2, prior=prior).value - state.purity(),
                    ]
                )
        assert (errors[1] < 2 * errors[0]).all(), (count, shots)


@pytest.mark.filterwarnings("ignore::shadowlab.ShadowlabWarning")
@pytest.mark.parametrize("plan", [(20, "haar"), (81, "grid")])
def test_few_or_fixed_settings_give_the_plain_estimate(plan):
    record = measured(STATE, plan[0], 100, 3, plan[1])
    for estimator, _ in QUESTIONS.values():
        assert estimator(record, prior="learned").value == estimator(record).value


def test_too_many_qubits_and_a_misspelling_are_named():
    record = measured(sl.states.zero(14), 40, 2)
    with pytest.warns(sl.ShadowlabWarning) as caught:
        sl.purity(record, prior="learned")
    assert any("has no effect" in str(warning.message) for warning in caught)
    with pytest.raises(sl.ShadowlabError, match='a state or "learned"'):
        sl.purity(RECORD, prior="learnt")


def test_the_report_suggests_it_where_the_settings_dominate(tmp_path):
    def output(record, *options):
        record.save(path := tmp_path / "record.h5", overwrite=True)
        result = CliRunner().invoke(app, ["analyze", str(path), "--json", *options])
        assert result.exit_code == 0, result.output
        return result.output

    many, few = (measured(sl.states.ghz(2), 400, shots) for shots in (1000, 2))
    assert "--prior learned" in output(many)
    assert "--prior learned" not in output(few)
    assert "fit to the other folds" in output(many, "--prior", "learned")
    assert "prediction of your prior" in output(many, "--prior", "ghz")
    grid = measured(sl.states.ghz(2), 9, 100, ensemble="grid")
    assert "which these are not" in output(grid, "--prior", "learned")


def test_a_rare_wrong_shot_in_a_thin_setting_is_allowed_for():
    rng, shots, held = np.random.default_rng(0), np.tile([10, 1000], 60), 0
    for _ in range(40):
        bases = rng.integers(3, size=(120, 1))
        flips = np.where(bases[:, 0] == 2, 0.004, 0.5)
        bits = [(rng.random((k, 1)) < p).astype(int) for p, k in zip(flips, shots, strict=True)]
        record = sl.Record.from_bits(bits, bases=bases, ensemble="pauli")
        low, high = sl.expectation(record, "Z", prior="learned").interval()
        held += low <= 0.992 <= high
    assert held >= 36


def test_single_shots_of_a_mixed_state_give_the_plain_purity():
    record = measured(sl.states.depolarized(sl.states.ghz(3), 0.9), 500, 1)
    assert sl.purity(record, prior="learned").interval() == sl.purity(record).interval()


@pytest.mark.parametrize(("shots", "expected"), [(2000, 1 - 1 / 2000), (1, 0)])
def test_one_matching_setting_teaches_as_much_as_its_shots_allow(shots, expected):
    settings = sl.Settings.from_bases(["XX", "XX", *["ZZ"] * 10], ensemble="pauli")
    view = View.of(sl.simulate(sl.states.ghz(2), settings, shots=shots, seed=1), None, "test")
    string = Regressions(np.array([[0, 1]]), np.array([[0, 0]]))
    assert cross_fitted_coefficients(view, string, np.arange(12) % 2) == pytest.approx(expected)
