import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chi2

import shadowlab as sl
from shadowlab.base.errors import InputError, TooLargeError
from shadowlab.simulation.samplers import sampler_for
from tests import reference as ref
from tests.states.examples import BASES, KINDS, example, projector


def indices(bits):
    return bits @ (1 << np.arange(bits.shape[-1])[::-1])


def assert_follows(outcomes, probabilities):
    """Pearson's test on lists with one entry for each setting; rare outcomes are pooled."""
    statistic = freedom = 0
    for drawn, p in zip(outcomes, probabilities, strict=True):
        seen, expected = np.bincount(drawn.ravel(), minlength=len(p)), drawn.size * p
        rare = (expected <= 5) | (np.arange(len(p)) == expected.argmin())
        seen, expected = (np.append(x[~rare], x[rare].sum()) for x in (seen, expected))
        statistic += ((seen - expected) ** 2 / expected).sum()
        freedom += len(seen) - 1
    assert 1e-5 < chi2.sf(statistic, freedom) < 1 - 1e-5


def cycled(unitaries, repeats):
    return sl.Settings.from_unitaries(np.tile(unitaries, (repeats, 1, 1, 1)), ensemble="fixed")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("ensemble", ["haar", "clifford"])
@pytest.mark.parametrize("readout", [0, 1])
def test_born_rule(kind, ensemble, readout):
    state, rho = example(kind, 4, 1)
    rates = readout * np.array([[0.02, 0.2], [0.15, 0], [0, 0], [0.3, 0.1]])
    confusion = ref.kron([[[1 - up, down], [up, 1 - down]] for up, down in rates])
    settings = sl.random_settings(4, 5, ensemble=ensemble, seed=2)
    shots = [20_000, 3000, 70_000, 500, 9000]
    record = sl.simulate(state, settings, shots=shots, readout_error=rates, seed=3)
    assert record.shots.tolist() == shots
    assert_follows(
        [indices(record.bits(r)) for r in range(5)],
        [confusion @ ref.born(rho, u) for u in settings.unitaries],
    )


@pytest.mark.parametrize(
    ("kind", "shots", "route"),
    [
        ("vector", 1, "_from_mixture"),
        ("vector", 6, "_from_mixture"),
        ("vector", 500, "_from_table"),
        ("matrix", 1, "_from_mixture"),
        ("matrix", 40, "_from_mixture"),
        ("matrix", 2000, "_from_coefficients"),
        ("chain", 1, "_from_chain"),
        ("chain", 37, "_from_chain"),
    ],
)
def test_every_sampler(kind, shots, route):
    state, rho = example(kind, 8, 4)
    unitaries = sl.random_settings(8, 3, seed=5).unitaries
    settings = cycled(unitaries, 20_000 // shots)
    assert sampler_for(state, settings, shots).draw.func.__name__ == route
    outcomes = indices(sl.simulate(state, settings, shots=shots, seed=6).bits())
    assert_follows([outcomes[r::3] for r in range(3)], [ref.born(rho, u) for u in unitaries])


@pytest.mark.parametrize("rank", [3, 128])
def test_matrix_saved_with_few_decimals(rank):
    rho = ref.random_density(7, 1, rank=rank)
    unitaries = sl.random_settings(7, 1, seed=2).unitaries
    record = sl.simulate(rho.round(7), cycled(unitaries, 400), shots=25, seed=3)
    assert_follows([indices(record.bits())], [ref.born(rho, unitaries[0])])


@pytest.mark.parametrize("kind", [*BASES, "chain+white"])
@pytest.mark.parametrize("shots", [2, 5000])
def test_shots_are_independent_and_in_no_order(kind, shots):
    state, rho = example(kind, 7, 7)
    unitaries = sl.random_settings(7, 1, seed=8).unitaries
    bits = sl.simulate(state, cycled(unitaries, 40_000 // shots), shots=shots, seed=9).bits()
    p = ref.born(ref.reduced(rho, [0, 1, 2]), unitaries[0, :3])
    assert_follows([indices(bits[..., :3].reshape(-1, 6))], [np.kron(p, p)])


@pytest.mark.parametrize("n", [1, 63, 64, 65, 130])
def test_wide_records(n):
    pattern = np.random.default_rng(n).integers(2, size=n)
    state = sl.states.product("".join(map(str, pattern)))
    settings = sl.Settings.from_bases(["Z" * n], ensemble="fixed")
    assert (sl.simulate(state, settings, shots=70, seed=1).bits() == pattern).all()
    rates = np.random.default_rng(0).uniform(0.1, 0.4, (n, 2))
    noisy = sl.states.depolarized(state, 0.2)
    record = sl.simulate(noisy, settings, shots=10_000, readout_error=rates, seed=2)
    one = 0.8 * pattern + 0.1
    one = one * (1 - rates[:, 1]) + (1 - one) * rates[:, 0]
    assert_follows(record.bits(0).T, np.stack([1 - one, one], axis=1))
    assert record == sl.Record.from_bits(record.bits(), settings=settings)  # padding is zero


def test_long_chains_keep_their_stabilizers():
    n = 3000
    settings = sl.Settings.from_bases(["X" * n, "YY" + "X" * (n - 2), "Z" * n], ensemble="fixed")
    x, y, z = sl.simulate(sl.states.ghz(n), settings, shots=60, seed=1).bits()
    assert (x.sum(axis=1) % 2 == 0).all()
    assert (y.sum(axis=1) % 2 == 1).all()
    assert set(z.sum(axis=1)) == {0, n}
    assert abs(x[:, -100:].mean() - 0.5) < 0.03
    assert (sl.simulate(sl.states.w(n), settings, shots=60, seed=1).bits(2).sum(axis=1) == 1).all()


@given(st.integers(1, 9), st.sampled_from(BASES), st.lists(st.integers(1, 200), min_size=1))
def test_each_shot_belongs_to_its_setting(n, kind, shots):
    rng = np.random.default_rng(shots)
    start, flips = rng.integers(2, size=n), rng.integers(2, size=(len(shots), n))
    state = sl.states.product("".join(map(str, start)))
    if kind == "vector":
        state = state.vector()
    elif kind == "matrix":  # one more qubit, fully mixed
        state = np.kron(projector(state.vector()), np.eye(2) / 2)
        flips = np.pad(flips, ((0, 0), (0, 1)))
    gates = np.array([ref.PAULI["I"], ref.PAULI["X"]])[flips]
    record = sl.simulate(state, cycled(gates, 1), shots=shots, seed=1)
    assert (
        np.concatenate([record.bits(r) for r in range(len(shots))])[:, :n] ^ start
    ).tolist() == (np.repeat(flips[:, :n], shots, axis=0).tolist())


class PicklingExecutor(ThreadPoolExecutor):
    def submit(self, function, task):
        return super().submit(*pickle.loads(pickle.dumps((function, task))))


@pytest.mark.parametrize("base", BASES)
def test_one_seed_gives_one_record(base):
    state, settings = example(base + "+white+local", 5, 1)[0], sl.random_settings(5, 300, seed=1)

    def run(seed=2):
        return sl.simulate(state, settings, shots=1000, readout_error=0.1, seed=seed)

    with sl.parallel(workers=1):
        first = run()
    with sl.parallel(workers=3):
        assert run() == first
    with PicklingExecutor(2) as executor, sl.parallel(executor):
        assert run() == first
    rng = np.random.default_rng(2)
    assert run(rng) == first
    assert run(rng) != first


def test_tasks_and_settings_share_no_randomness():
    settings = sl.random_settings(1, 2**17, ensemble="pauli", seed=1)
    bits = sl.simulate(np.eye(2) / 2, settings, shots=1, seed=1).bits().ravel()
    assert_follows([2 * settings.bases.ravel() + bits], [np.full(6, 1 / 6)])
    spectrum = np.abs(np.fft.rfft(1 - 2.0 * bits)) ** 2
    assert np.abs(np.fft.irfft(spectrum)[1:]).max() < 6 * len(bits) ** 0.5  # at every lag


@pytest.mark.parametrize(("n_settings", "shots"), [(1, 4_000_000), (4000, 1000)])
def test_working_memory_is_small_beside_the_record(n_settings, shots):
    state, settings = sl.states.ghz(4), sl.random_settings(4, n_settings, seed=1)
    sl.simulate(state, settings, shots=1, readout_error=0.1)
    tracemalloc.start()
    with sl.parallel(workers=1):
        sl.simulate(state, settings, shots=shots, readout_error=0.1, seed=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 4_000_000 + 8e6


@pytest.mark.parametrize(
    ("bits", "readout_error", "read"),
    [
        ("010", 1, "101"),
        ("010", [0, 1, 1], "001"),
        ("010", (1, 0), "111"),
        ("010", [[0, 1]], "000"),
        ("010", [[1, 0], [1, 0], [0, 1]], "110"),
        ("01", (1, 1), "10"),
        ("01", [[1, 0]], "11"),
        ("01", [[1, 1], [0, 0]], "11"),
        ("1", (1, 0), "1"),
    ],
)
def test_ways_to_write_readout_error(bits, readout_error, read):
    settings = sl.Settings.from_bases(["Z" * len(bits)], ensemble="fixed")
    record = sl.simulate(sl.states.product(bits), settings, shots=9, readout_error=readout_error)
    assert record.counts(0) == {read: 9}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"state": sl.states.ghz(3)}, "3 qubits, but 2"),
        ({"settings": ["XX"]}, "Settings object"),
        ({"shots": 0}, "1 or more"),
        ({"shots": 2.5}, "integer"),
        ({"shots": True}, "integer"),
        ({"shots": [1, 2]}, "shape"),
        ({"shots": [1, 0, 2]}, "1 or more"),
        ({"readout_error": 2}, "between 0 and 1"),
        ({"readout_error": np.nan}, "finite"),
        ({"readout_error": [0.1] * 3}, "shape"),
        ({"readout_error": (0.01, 0.03)}, r"ambiguous. Write \[\[0.01, 0.03\]\]"),
        ({"readout_error": [[0.99, 0.01], [0.03, 0.97]]}, "confusion matrix"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_input(change, message):
    good = {"state": sl.states.ghz(2), "settings": sl.random_settings(2, 3, seed=1), "shots": 5}
    with pytest.raises(InputError, match=message):
        sl.simulate(**good | change)


@pytest.mark.parametrize("shots", [10**13, 10**30, [2**62] * 3])
def test_too_many_shots(shots):
    with pytest.raises(TooLargeError, match="fewer shots"):
        sl.simulate(sl.states.ghz(2), sl.random_settings(2, 3, seed=1), shots=shots)
