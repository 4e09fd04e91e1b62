"""Arithmetic on estimates carries their correlation, and never assumes that there is none."""

import copy
import gc
import inspect
import json
import pickle
import weakref
from operator import attrgetter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import shadowlab as sl
from shadowlab.data.record import assemble
from shadowlab.ensembles.unrecorded import unrecorded_settings
from shadowlab.sampling import provenance
from shadowlab.stats.combining import together
from shadowlab.stats.derivatives import DERIVATIVES
from shadowlab.stats.labels import Axis
from tests import reference as ref
from tests.test_audit import public_estimators

pytestmark = pytest.mark.filterwarnings("ignore:.*too few")

STATE = ref.random_vector(3, 4)
COVARIANCE = np.array([[4, 1, -1], [1, 2, 0.5], [-1, 0.5, 3]]) * 1e-4
STATED = sl.Estimate([0.3, 0.5, 0.8], COVARIANCE.diagonal() ** 0.5, covariance=COVARIANCE)


def measured(ensemble="haar", seed=1, count=270, **options):
    settings = sl.random_settings(3, count, ensemble=ensemble, seed=seed)
    return sl.simulate(STATE, settings, shots=30, seed=seed + 100, **options)


def by_differences(function, x=STATED):
    """The covariance of the function, from its numerical derivatives."""
    steps = 1e-6 * np.eye(3)
    slopes = (
        np.array([np.ravel(function(x.value + s) - function(x.value - s)) for s in steps]) / 2e-6
    )
    return slopes.T @ x.covariance @ slopes


@pytest.mark.parametrize("ufunc", DERIVATIVES, ids=lambda ufunc: ufunc.__name__)
def test_every_elementwise_function(ufunc):
    def function(x):
        return ufunc(*[x, x[::-1]][: ufunc.nin])

    found = function(STATED)
    np.testing.assert_allclose(found.value, function(STATED.value))
    np.testing.assert_allclose(found.covariance, by_differences(function), atol=1e-9)
    np.testing.assert_allclose(found.stderr**2, by_differences(function).diagonal(), atol=1e-9)


@pytest.mark.parametrize(
    "function",
    [
        *(np.sum, np.mean, np.prod, np.diff, np.cumsum, np.flip, sum, abs),
        lambda x: np.average(x, weights=[1, 2, 5]),
        lambda x: np.mean([x[0], x[2]]),
        lambda x: np.average([0, 10, 3], weights=x),
        lambda x: np.gradient(x, [0, 1, 3]),
        lambda x: np.append(x, x[0]),
        lambda x: np.array([1, 2, 3]) @ x - np.dot(x, x),
        lambda x: np.trace(x[:, None] * np.stack([x, 2**x, 1 / x]) @ np.tri(3)),
        lambda x: np.sum(np.reshape(np.concatenate([x, -x[:1], [1.0, 2]]), (2, 3)), axis=0),
        lambda x: np.imag(np.exp(1j * x) * np.conj(x[0] + 2j)) + abs(x[1] + 1j * x[2]),
        lambda x: x - [x[1], 1, x[0]],
    ],
)
def test_functions_of_arrays(function):
    found = function(STATED)
    np.testing.assert_allclose(found.value, function(STATED.value))
    np.testing.assert_allclose(
        np.ravel(found.stderr) ** 2, by_differences(function).diagonal(), atol=1e-9
    )


@given(st.lists(st.integers(-5, 5), min_size=3, max_size=3))
def test_linear_combinations(weights):
    found = sum(w * x for w, x in zip(weights, STATED, strict=True))
    assert found.stderr**2 == pytest.approx(weights @ COVARIANCE @ weights)


@pytest.mark.parametrize("ensemble", ["haar", "pauli", "grid", "global_clifford", "brickwork"])
def test_a_sum_of_estimates_is_the_estimate_of_the_sum(ensemble):
    record = measured(ensemble)
    a, b, both = (sl.expectation(record, o) for o in ("Z0", "Z0 Z1", {"ZII": 1, "ZZI": -2}))
    listed = sl.expectation(record, ["Z0", "Z0 Z1"])
    for found in a - 2 * b, listed @ [1, -2], listed[0] - 2 * b:
        assert (found.value, found.stderr) == pytest.approx((both.value, both.stderr))
    assert (a - a).interval() == (0, 0)
    assert (a - 2 * b - both).stderr < 1e-8


def test_every_public_estimator_remembers_its_call():
    functions = {name: attrgetter(name)(sl) for name in public_estimators() if name.islower()}
    wanted = [
        name
        for name, function in functions.items()
        if "Estimate" in str(inspect.signature(function).return_annotation)
    ]
    assert {"purity", "replica.moment"} <= set(wanted)
    assert [name for name in wanted if not hasattr(functions[name], "__wrapped__")] == []


def test_a_fidelity_and_its_strings_on_a_grid():
    record = measured("grid")
    found = sl.fidelity(record, [1, 0], [1]) - sl.expectation(record, "Z1") / 2
    assert (found.value, found.stderr) == pytest.approx((0.5, 0), abs=1e-8)


def test_entropies_add_up_to_the_mutual_information():
    record = measured(count=1000)
    exact, parts = sl.mutual_information(record, [0], [2]), [[0], [2], [0, 2]]
    every = sl.all_purities(record)
    for found in (
        sl.renyi_entropy(record, parts) @ [1, 1, -1],
        np.log2(sl.purity(record, parts)) @ [-1, -1, 1],
        np.log2(every[0, 2] / (every[0] * every[2])),
    ):
        assert found.value == pytest.approx(exact.value)
        assert found.stderr == pytest.approx(exact.stderr, rel=0.01)  # tangents against a jackknife


@pytest.mark.parametrize("ensemble", ["haar", "grid"])
def test_half_samples_find_the_correlation_of_batch_estimators(ensemble):
    """Both are one mean. Ten batches give each error to 24%, which leaves their difference."""
    record = measured(ensemble)
    a, b = np.real(sl.density_matrix(record, [0])[0, 0]), (1 + sl.expectation(record, "Z0")) / 2
    assert (a - b).value == pytest.approx(0)
    covariance = together([a, b]).covariance
    assert covariance[0, 1] > 0.7 * a.stderr * b.stderr


def test_a_shared_calibration_correlates_two_records():
    zeros = sl.simulate(
        sl.states.zero(3), sl.random_settings(3, 30, seed=5), shots=30, readout_error=0.05, seed=6
    )
    runs = [
        sl.simulate(sl.states.zero(3), sl.random_settings(3, 500, seed=s), shots=9, seed=s)
        for s in (1, 2)
    ]
    a, b = (sl.expectation(run.with_calibration(zeros), "Z0") for run in runs)
    known = sl.Calibration.from_survival(sl.Calibration.from_record(zeros).survival.value)
    alone = [sl.expectation(run.with_calibration(known), "Z0").stderr for run in runs]
    assert np.hypot(a.stderr, b.stderr) > 1.3 * np.hypot(*alone)
    assert (a - b).stderr == pytest.approx(np.hypot(*alone), rel=0.15)


def test_records_that_share_their_settings_or_shots():
    record = measured()
    later = sl.simulate(STATE, record.settings, shots=30, seed=7)
    values = [
        3 * r.settings.axes[:, 0, 2] * (1 - 2 * r.bits()[..., 0].mean(1)) for r in (record, later)
    ]
    change = sl.expectation(later, "Z0") - sl.expectation(record, "Z0")
    assert change.stderr == pytest.approx(np.std(values[1] - values[0], ddof=1) / 270**0.5)
    cut = record.select(qubits=[2])
    assert (sl.purity(cut) - sl.purity(record, [2])).stderr < 1e-9


@pytest.mark.parametrize("ensemble", ["haar", "pauli", "grid"])
def test_separate_data_add_in_quadrature(ensemble):
    record = measured(ensemble)
    halves = [record.select(settings=rows) for rows in (slice(135), slice(135, None))]
    for pair in (record, measured(ensemble, 2)), halves:
        a, b = (sl.purity(each, [0]) for each in pair)
        assert (a - b).stderr == pytest.approx(np.hypot(a.stderr, b.stderr))


def assert_worst_case(a, b):
    with pytest.warns(sl.ShadowlabWarning, match="worst case"):
        assert (a - b).stderr == pytest.approx(a.stderr + b.stderr)


def test_what_cannot_be_known_is_the_worst_case(monkeypatch):
    record = measured()
    whole = sl.purity(record)
    assert_worst_case(whole, sl.purity(record.select(settings=slice(20, 200))))
    assert_worst_case(whole, pickle.loads(pickle.dumps(sl.purity(record, [0]))))
    assert_worst_case(whole, sl.purity(record, iter([0, 1])))
    monkeypatch.setattr(provenance, "_KEPT_BYTES", 0)
    found, held = sl.purity(other := measured(seed=3)), weakref.ref(other)
    del other
    gc.collect()
    assert held() is None
    assert_worst_case(whole, found)
    assert (2 * found).stderr == 2 * found.stderr


def test_a_list_of_qubits_may_be_reused():
    record, qubits = measured(), [0]
    first = sl.purity(record, qubits)
    qubits.append(1)
    assert (copy.deepcopy(first) - sl.purity(record, [0])).stderr < 1e-9


def test_bare_estimates_are_independent_with_a_warning():
    a, pair = sl.Estimate(1, 0.3), sl.Estimate([1, 2], [0.3, 0.4])
    for operation in lambda: a + sl.Estimate(2, 0.4), lambda: np.sum(pair):
        with pytest.warns(sl.ShadowlabWarning, match="taken as independent"):
            assert operation().stderr == pytest.approx(0.5)
    assert (a + a).stderr == pytest.approx(0.6)


def test_intervals_follow_the_curve():
    x = sl.Estimate(0.3, 0.1)
    assert np.log(x).interval()[0] == pytest.approx(np.log(x.interval()[0]))
    assert (1 / x).interval()[1] == pytest.approx(1 / x.interval()[0])
    with pytest.warns(sl.ShadowlabWarning, match="not reliable"):
        assert (1 / sl.Estimate(0.1, 0.1)).interval()[1] == np.inf
    with pytest.warns(sl.ShadowlabWarning, match="does not exist"):
        assert np.isnan(np.sqrt(sl.Estimate(-0.1, 0.1)).value)


def test_what_worked_before_and_what_is_no_number():
    x = sl.Estimate(0.3, 0.1)
    assert np.array([x, x], float).tolist() == [0.3, 0.3]
    assert np.shape(STATED) == (3,)
    assert (np.array([1.0]) == x).tolist() == [False]
    with pytest.raises(TypeError):
        x + "1"


def test_tables_keep_text_as_text():
    name = "<b>$x_1$ & \\input{a}"
    table = together([sl.Estimate(0.71254, 0.05134), sl.Estimate(np.nan, 1)], Axis("t", [name, 2]))
    found = json.loads(json.dumps(table.to_dict(), allow_nan=False))
    assert (found["axes"], found["value"]) == ({"t": [name, 2]}, [0.71254, None])
    assert table.to_dataframe().iloc[0].tolist()[:3] == [name, 0.71254, 0.05134]
    assert table[0].to_latex() == r"$0.713 \pm 0.051$"
    assert (
        r"\textless{}b\textgreater{}\$x\_1\$ \& \textbackslash{}input\{a\} & $0.713"
        in table.to_latex()
    )
    assert "<b>" not in table._repr_html_()
    assert "0.713 ± 0.051" in table._repr_html_()
    assert sl.Estimate(3e-7, 1e-8).to_latex() == r"$(3.00 \pm 0.10) \times 10^{-7}$"


def test_results_know_their_labels():
    record = measured()
    assert sl.all_purities(record, [2, 0]).to_dict()["axes"] == {
        "qubits": ["[]", "[0]", "[2]", "[2, 0]"]
    }
    found = (2 * sl.expectation(record, ["Z0", "X1", "Y2"])[1:]).to_dataframe()
    assert found["observable"].tolist() == ["X1", "Y2"]
    assert sl.purity(record).to_dataframe().shape == (1, 4)
    assert list(sl.density_matrix(record, [0]).to_dataframe()) == [
        "row",
        "column",
        "value",
        "imag",
        "stderr",
    ]


@pytest.mark.parametrize("ensemble", ["haar", "pauli"])
def test_a_plan_is_known_after_cuts(ensemble, tmp_path):
    record = measured(ensemble)
    again = sl.simulate(STATE, record.settings, shots=30, seed=7)
    a, b, cut = (sl.purity(r, [0]) for r in (record, again, record.select(qubits=[0, 1])))
    for found in cut + a + b, b + cut + a, 2 * cut + b:
        assert found.stderr == pytest.approx((2 * a + b).stderr)
    for rows in slice(1, None), slice(None, None, -1):
        assert_worst_case(a, sl.purity(again.select(settings=rows), [0]))
    measured("grid").save(path := tmp_path / "grid.h5")
    assert_worst_case(
        *(sl.expectation(r, "Z0") for r in (sl.load(path), sl.load(path).select(qubits=[0])))
    )


def test_unrecorded_settings_may_have_been_shared():
    shots = [measured(seed=seed)._shots for seed in (1, 2)]
    runs = [assemble(unrecorded_settings(3, 270, own.words), own) for own in shots]
    assert_worst_case(*map(sl.purity, runs))


def test_nan_spoils_only_what_uses_it():
    x = np.concatenate([STATED[:2], sl.Estimate([np.nan], [0.0])])
    assert np.cumsum(x)[1].stderr == pytest.approx(8e-4**0.5)
    assert (np.nanmean(x).value, np.nanmean(x).stderr) == pytest.approx((0.4, 8e-4**0.5 / 2))


def test_averaging_one_estimate_keeps_its_interval():
    x = np.log(sl.Estimate(0.3, 0.1))
    assert np.mean(np.stack([x] * 9)).interval() == pytest.approx(x.interval())
