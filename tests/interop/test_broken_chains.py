"""Faults between the settings and the bits: the check, the warnings, and what is kept."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import shadowlab as sl
from shadowlab.data.gates import unitary_of
from shadowlab.data.plausibility import with_warnings_of_impossible_data
from tests import reference as ref


class Lab:
    """A noisy device with faults in its unitaries, its bits, or the order of its qubits."""

    def __init__(self, n, turn=lambda u: u, read=lambda b: b, order=1, gates=()):
        self.n, self.turn, self.read, self.order, self.gates = n, turn, read, order, gates
        self.calls = 0

    def describe(self):
        return {"physical_qubits": list(range(self.n))}

    def _preparing(self, gates):
        return Lab(self.n, self.turn, self.read, self.order, gates)

    def __call__(self, settings, shots):
        self.calls += 1
        own = [
            [g._replace(qubits=(0,)) for g in self.gates if g.qubits == (q,)] for q in range(self.n)
        ]
        state = sl.states.product([unitary_of(gates, 1)[:, 0] for gates in own][:: self.order])
        turned = sl.Settings.from_unitaries(self.turn(settings.unitaries), ensemble="fixed")
        record = sl.simulate(
            state, turned, shots=shots, readout_error=[[0.03, 0.12]], seed=self.calls
        )
        return self.read(record.bits())


def stuck(bits):
    bits[..., 1] = 1
    return bits


def scrambled(bits):
    bits[..., 1] = np.random.default_rng(0).integers(2, size=bits.shape[:2])
    return bits


@pytest.mark.parametrize("n", [3, 4, 70])
@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({}, []),
        ({"read": lambda b: b[..., ::-1]}, ["bits are reversed"]),
        ({"order": -1}, ["qubits are reversed"]),
        ({"read": lambda b: np.roll(b, 1, axis=2)}, ["column 1 holds qubit 0"]),
        ({"read": lambda b: 1 - b}, ["all qubits are inverted"]),
        ({"read": lambda b: b ^ (np.arange(b.shape[2]) == 2)}, ["qubit 2 are inverted"]),
        ({"turn": np.conj}, ["all qubits are conjugated"]),
        ({"turn": np.conj, "read": lambda b: b[..., ::-1]}, ["bits are reversed", "conjugated"]),
        ({"read": stuck}, ["qubit 1 are stuck at 1"]),
        ({"read": lambda b: 0 * b}, ["all qubits are stuck at 0"]),
        ({"read": scrambled}, ["qubit 1 hardly depend"]),
    ],
)
def test_each_fault_is_named_and_no_other(n, fault, words):
    found = sl.hardware.check(Lab(n, **fault))
    assert bool(found) == (not words)
    assert len(found.problems) == len(words)
    assert all(word in problem for word, problem in zip(words, found.problems, strict=True))
    assert not found.untested


@pytest.mark.parametrize("turn", [lambda u: u.swapaxes(2, 3), lambda u: u.swapaxes(2, 3).conj()])
def test_a_transposed_unitary_does_not_pass(turn):
    assert not sl.hardware.check(Lab(3, turn=turn))


def test_a_plain_function_needs_its_state_and_hears_what_that_cannot_show():
    def zeros(settings, shots):
        return sl.simulate(sl.states.zero(2), settings, shots=shots, seed=1)

    with pytest.raises(ValueError, match="state="):
        sl.hardware.check(zeros)
    found = sl.hardware.check(zeros, state=sl.states.zero(2))
    assert found
    assert "conjugation would not show" in str(found)
    record = sl.hardware.run(
        zeros, sl.random_settings(2, 9, seed=1), shots=5, calibration=zeros, check=True
    )
    assert record.total_shots == 45


def test_a_run_that_fails_its_check_costs_nothing_more(tmp_path):
    settings, broken = sl.random_settings(3, 20, seed=1), Lab(3, turn=np.conj)
    with pytest.raises(ValueError, match=r"not started.*conjugated"):
        sl.hardware.run(broken, settings, shots=10, check=True, checkpoint=tmp_path / "run")
    assert broken.calls == 0
    assert sl.hardware.run(Lab(3), settings, shots=10, check=True).total_shots == 200


def with_one_seed(settings, shots, period=1):
    """Each setting takes its uniform numbers from one of `period` streams."""
    rho, streams = ref.random_density(3, 1), np.random.default_rng(0).random((period, shots))
    tables = [np.cumsum(ref.born(rho, unitaries)) for unitaries in settings.unitaries]
    return ref.all_outcomes(3)[[t.searchsorted(streams[i % period]) for i, t in enumerate(tables)]]


@pytest.mark.parametrize(
    ("device", "message"),
    [
        (lambda settings, shots: np.zeros((len(settings), shots, 3)), "Every qubit.*constant"),
        (Lab(3, read=stuck), r"Qubits \[1\].*constant"),
        (with_one_seed, "share their random numbers"),
        (lambda settings, shots: with_one_seed(settings, shots, 20), "share their random numbers"),
    ],
)
def test_runs_and_imports_warn_of_impossible_data(device, message, tmp_path):
    settings = sl.random_settings(3, 60, seed=1)
    with pytest.warns(sl.ShadowlabWarning, match=message):
        record = sl.hardware.run(device, settings, shots=50)
    assert re.search(message, record.metadata["notes"][0])
    np.savez(tmp_path / "run.npz", bits=record.bits(), unitaries=settings.unitaries)
    with pytest.warns(sl.ShadowlabWarning, match=message):
        sl.load(tmp_path / "run.npz", format="arrays")


def test_counts_from_one_seed_are_noticed_too():
    settings = sl.random_settings(4, 60, ensemble="pauli", seed=1)
    records = [
        sl.simulate(sl.states.ghz(4), settings._take(slice(i, i + 1)), shots=200, seed=7)
        for i in range(60)
    ]
    with pytest.warns(sl.ShadowlabWarning, match="share their random numbers"):
        sl.load(
            [r.counts(0) for r in records],
            format="counts",
            settings=settings,
            bit_order="qubit0_left",
        )


@given(
    st.sampled_from(["haar", "pauli", "clifford", "global_clifford"]),
    st.sampled_from([sl.states.zero(1), sl.states.zero(3), sl.states.ghz(2), sl.states.w(4)]),
    st.sampled_from([(3, 1000), (30, 1), (150, 9), (150, 100)]),
    st.integers(0, 9999),
)
def test_honest_data_draw_no_warning(ensemble, state, size, seed):
    settings = sl.random_settings(state.n_qubits, size[0], ensemble=ensemble, seed=seed)
    record = sl.simulate(state, settings, shots=size[1], readout_error=seed % 2 * 0.01, seed=seed)
    counts = [record.counts(i) for i in range(size[0])]
    for form in (record, sl.Record.from_counts(counts, bit_order="qubit0_left", settings=settings)):
        assert with_warnings_of_impossible_data(form) is form


@pytest.mark.parametrize("with_checkpoint", [False, True])
def test_outcomes_that_cannot_be_read_are_kept(with_checkpoint, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    settings, good, returned = sl.random_settings(2, 6, seed=1), Lab(2), []

    def device(part, shots):
        bits = good(part, shots).astype(int)
        returned.append(1 - 2 * bits if good.calls == 3 else bits)
        return returned[-1]

    options = {"shots": 2000, "settings_per_job": 2}
    with pytest.raises(ValueError, match="must be 0 or 1") as caught:
        sl.hardware.run(
            device, settings, **options, checkpoint=tmp_path / "run" if with_checkpoint else None
        )
    path = Path(re.search(r"saved as (.*\.json)", caught.value.__notes__[0])[1])
    assert json.loads(path.read_text()) == returned[2].tolist()
    assert sl.hardware.run(device, settings, **options, checkpoint=path.parent).n_settings == 6
    assert good.calls == 4


@pytest.mark.parametrize("n", [2, 5, 9])
@pytest.mark.parametrize(("runs", "shots"), [(2, 30), (2, 100), (3, 60), (8, 30)])
@pytest.mark.parametrize("step", [1, -1])
def test_histograms_in_a_row_are_not_taken_for_a_shared_seed(n, runs, shots, step, tmp_path):
    settings = sl.random_settings(n, 128, seed=1)
    record = sl.simulate(sl.states.random(n, seed=2), settings, shots=runs * shots, seed=3)
    numbers = record.bits() @ (1 << np.arange(n))
    in_a_row = np.sort(numbers.reshape(128, runs, shots)).reshape(128, -1)
    bits = (in_a_row[..., None] >> np.arange(n) & 1)[..., ::step]
    np.savez(tmp_path / "run.npz", bits=bits, unitaries=settings.unitaries)
    notes = sl.load(tmp_path / "run.npz", format="arrays").metadata["notes"]
    assert "random numbers" not in " ".join(notes)
