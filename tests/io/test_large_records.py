import os
import re
import shutil

import h5py
import numpy as np
import pytest

import shadowlab as sl
from benchmarks import large_record
from shadowlab.base.errors import FileError, TooLargeError
from shadowlab.base.stored import StoredArray

GHZ = sl.states.ghz(4)
LIMIT = "SHADOWLAB_MEMORY_GB"


def simulated(ensemble="haar", *, count=4000, shots=100, seed=2, state=GHZ):
    if ensemble == "replica":
        settings = sl.replica.random_settings(4, count, seed=1)
        return sl.replica.simulate(state, settings, shots=shots, seed=seed)
    settings = sl.random_settings(4, count, ensemble=ensemble, seed=1)
    return sl.simulate(state, settings, shots=shots, seed=seed)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "record.h5"


@pytest.fixture
def from_file(path, monkeypatch):
    """Save a record, and load it under a limit that holds only while it is loaded."""

    def load(record):
        record.save(path)
        with monkeypatch.context() as patch:
            patch.setenv(LIMIT, str(0.9e-9 * path.stat().st_size))
            found = sl.load(path)
        assert isinstance(found._shots.words, StoredArray)
        return found

    return load


def assert_same(found, expected):
    np.testing.assert_array_equal(found.value, expected.value)
    np.testing.assert_array_equal(found.stderr, expected.stderr)


@pytest.mark.skipif(not large_record.STATUS.exists(), reason="needs /proc")
def test_a_file_of_four_times_the_cap_is_analysed_under_the_cap(tmp_path):
    cap = 80 * 10**6
    size, in_memory, from_file = large_record.measure(tmp_path, cap)
    (tmp_path / "large.h5").unlink()
    assert size >= 4 * cap
    assert 0 < from_file["peak"] < cap
    assert from_file["results"] == in_memory["results"]


@pytest.mark.parametrize(
    ("ensemble", "estimator"),
    [
        ("haar", lambda r: sl.qfi_bounds(r, order=1)),
        ("haar", lambda r: sl.purity(r, [2, 0], method="shadow")),
        ("haar", lambda r: sl.total_correlation(r, [[0], [1], [2, 3]])),
        ("haar", lambda r: sl.purity(r.select(qubits=[3, 1], settings=slice(5, 900, 2)))),
        ("pauli", lambda r: sl.expectation(r, "XXXX", method="median_of_means")),
        ("pauli", lambda r: sl.certify_depth(r).estimate),
        ("global_clifford", lambda r: sl.fidelity(r, GHZ)),
        ("mub", lambda r: sl.matrix_elements(r, [(0, 15)])),
        ("replica", lambda r: sl.replica.distilled(r, ["Z0 Z1"])),
    ],
)
def test_other_ensembles_and_estimators(from_file, ensemble, estimator):
    record = simulated(ensemble)
    assert_same(estimator(from_file(record)), estimator(record))


def test_unequal_shots_with_a_calibration(from_file):
    shots = np.random.default_rng(0).integers(2, 200, 4000)
    record = simulated(shots=shots).with_calibration(simulated(count=200, state=sl.states.zero(4)))
    stored = from_file(record)
    assert_same(sl.density_matrix(stored, [1, 2]), sl.density_matrix(record, [1, 2]))
    assert stored.counts(77) == record.counts(77)


def test_the_report_is_that_of_the_record_in_memory(from_file):
    record = simulated().with_calibration(simulated(count=200, state=sl.states.zero(4)))
    pages = [sl.report(r, target=GHZ, time_budget=600) for r in (record, from_file(record))]
    texts = [re.sub(r"base64,[^\"]+", "", page) for page in pages]  # plots have random SVG ids
    assert "QFI bound F2" in texts[0]
    assert texts[0] == texts[1]


def test_calls_on_the_whole_record_refuse(path, monkeypatch):
    record, other = (simulated(count=40_000, shots=40, seed=seed) for seed in (2, 3))
    record.save(path)
    monkeypatch.setenv(LIMIT, "0.02")
    stored = sl.load(path)
    assert stored == record
    assert stored != other
    for call in (
        stored.bits,
        lambda: stored.settings.unitaries,
        lambda: stored.select(qubits=[0]),
        lambda: sl.Record.join([stored, other]),
        lambda: other.with_calibration(stored),
        lambda: sl.overlap(stored, other),
        lambda: sl.noise.crosstalk(stored),
    ):
        with pytest.raises(TooLargeError, match=r"stays in its file.*record\.select"):
            call()
    assert stored.select(settings=slice(100)) == record.select(settings=slice(100))
    monkeypatch.setenv(LIMIT, "0.001")
    with pytest.raises(TooLargeError, match="Even in chunks"):
        sl.load(path)


@pytest.mark.parametrize("name", ["outcomes", "settings/unitaries"])
def test_the_checksum_covers_what_stays_in_the_file(path, monkeypatch, name):
    simulated(shots=200).save(path)
    with h5py.File(path, "r+") as file:
        last = file[name][-1]
        file[name][-1] = last ^ np.uint64(1 << 63) if name == "outcomes" else -last
    monkeypatch.setenv(LIMIT, "0.002")
    with pytest.raises(FileError, match="checksum"):
        sl.load(path)


@pytest.mark.skipif(os.name == "nt", reason="Windows refuses to replace an open file")
def test_saving_over_the_file_or_deleting_it_changes_nothing(from_file, path):
    record = simulated()
    stored, expected = from_file(record), sl.fidelity(record, GHZ)
    simulated(seed=3).save(path)
    assert_same(sl.fidelity(stored, GHZ), expected)
    path.unlink()
    assert_same(sl.fidelity(stored, GHZ), expected)
    from_file(record).save(path)
    assert sl.load(path) == record


@pytest.mark.parametrize("change", [shutil.copyfile, lambda _, path: os.truncate(path, 10**4)])
def test_a_file_changed_in_place_is_refused(from_file, path, change):
    stored, other = from_file(simulated()), path.with_name("other.h5")
    simulated(seed=3).save(other)
    change(other, path)
    with pytest.raises(FileError, match="changed since it was loaded"):
        sl.purity(stored)
