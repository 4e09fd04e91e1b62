import struct
import zlib

import h5py
import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

import shadowlab as sl
from shadowlab import ShadowlabWarning
from shadowlab.base.errors import FileError, InputError, TooLargeError, collect_warnings
from shadowlab.io.randommeas import write_randommeas
from shadowlab.io.snapshots import write_pennylane
from tests import reference as ref
from tests.records import random_record

PROPERTY = settings(max_examples=20, deadline=None, derandomize=True)
SIZES = {"width": st.sampled_from([1, 2, 5, 65]), "count": st.integers(1, 6)}
FIXED = {"ensemble": "fixed"}


def same_data(a, b):
    return np.array_equal(a.bits(), b.bits()) and np.allclose(a.settings.axes, b.settings.axes)


def save_mat73(path, arrays):
    """As MATLAB lays it out: a text header, reversed axes, UTF-16 and named complex parts."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            value, category = np.asarray(array), "double"
            if value.dtype.kind == "U":
                value, category = np.array([list(map(ord, s)) for s in value], np.uint16), "char"
            elif value.dtype.kind == "c":
                value = np.rec.fromarrays([value.real, value.imag], names="real,imag")
            file[name] = value.T
            file[name].attrs["MATLAB_class"] = np.bytes_(category)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def save_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        for name, array in arrays.items():
            file[name] = array.astype("S") if array.dtype.kind == "U" else array


SAVERS = {
    "a.npz": lambda path, arrays: np.savez(path, **arrays),
    "v5.mat": scipy.io.savemat,
    "v7.mat": lambda path, arrays: scipy.io.savemat(path, arrays, do_compression=True),
    "v73.mat": save_mat73,
    "a.h5": save_hdf5,
}


def test_expectations_equal_pennylanes(tmp_path):
    qml = pytest.importorskip("pennylane")

    @qml.qnode(qml.device("default.qubit", wires=3, seed=1))
    def circuit():
        qml.StatePrep(ref.random_vector(3, 5), wires=range(3))
        return qml.classical_shadow(wires=range(3), seed=2)

    stacked = qml.set_shots(circuit, 500)()
    theirs = [qml.Y(0), qml.X(0) @ qml.Z(2), qml.Z(0) @ qml.Y(1) @ qml.X(2)]
    expected = qml.ClassicalShadow(*stacked).expval(theirs, k=1)
    np.save(tmp_path / "a.npy", stacked)
    pairs = [
        ["".join(t[v] for v in r) for r in a] for t, a in zip(("01", "XYZ"), stacked, strict=True)
    ]
    np.savez(tmp_path / "m.npz", bitstrings=pairs[0], paulistrings=pairs[1])
    for record in (
        sl.load(stacked, format="pennylane"),
        sl.load(tuple(stacked), format="pennylane"),
        sl.load(tmp_path / "a.npy"),
        sl.load(pairs, format="mitiq"),
        sl.load(tmp_path / "m.npz"),
    ):
        ours = sl.expectation(record, ["YII", "XIZ", "ZYX"]).value
        assert np.abs(ours - expected).max() < 1e-12
    signed = random_record(3, 300, 1, "clifford")
    with pytest.warns(ShadowlabWarning, match="flipped"):
        write_pennylane(signed, tmp_path / "b.npz")
    written = qml.ClassicalShadow(**np.load(tmp_path / "b.npz")).expval(theirs, k=1)
    assert np.abs(sl.expectation(signed, ["YII", "XIZ", "ZYX"]).value - written).max() < 1e-12


@PROPERTY
@given(**SIZES, shots=st.integers(1, 3), ensemble=st.sampled_from(["haar", "pauli", "clifford"]))
def test_round_trips(tmp_path_factory, width, count, shots, ensemble):
    path = tmp_path_factory.mktemp("trip") / "a.npz"
    record = random_record(width, count, shots, ensemble, seed=count)
    write_randommeas(record, path)
    with pytest.warns(ShadowlabWarning, match="inverted"):
        assert same_data(sl.load(path, **FIXED), record)
    # The importer takes 2 - value as the row of the unitary, counted from 1.
    assert np.array_equal(2 - np.load(path)["measurement_results"], record.bits() + 1)
    single = random_record(width, count, 1, "pauli", seed=shots)
    with pytest.raises(FileError, match="overwrite"):
        write_pennylane(single, path)
    write_pennylane(single, path, overwrite=True)
    assert same_data(sl.load(path, **FIXED), single)


def test_writers_lose_nothing_silently(tmp_path):
    path = tmp_path / "a.npz"
    with pytest.raises(InputError, match="equal shots"):
        write_randommeas(random_record(2, 20, "unequal"), path)
    with pytest.raises(InputError, match="Pauli bases"):
        write_pennylane(random_record(2, 20, 1), path)
    assert not path.exists()
    record = random_record(2, 40, 4, "pauli", iterations=np.arange(40) // 20)
    record = record.with_calibration(sl.Calibration.from_survival([0.9, 0.95]))
    with pytest.warns(ShadowlabWarning, match="calibration.*iteration.*device"):
        write_randommeas(record.with_metadata({"device": "a"}), path)
    with pytest.warns(ShadowlabWarning, match="independent draws"):
        write_pennylane(random_record(3, 40, 4, "pauli"), path, overwrite=True)
    with collect_warnings() as warnings:
        sl.load(path, ensemble="pauli")
    assert "repeat the bases" in warnings[-1]


@pytest.mark.parametrize("name", SAVERS)
def test_named_arrays(tmp_path, name):
    path, haar, pauli = tmp_path / name, random_record(3, 3, 3), random_record(3, 4, 6, "pauli")
    numbers = pauli.bits() @ [1, 2, 4]
    histograms = np.array([np.bincount(row, minlength=8) for row in numbers])
    letters = np.array(["".join("XYZ"[code] for code in row) for row in pauli.settings.bases])
    arrays = {"e": 1.0 - 2 * haar.bits(), "U": haar.settings.unitaries, "n": numbers.astype(float)}
    arrays |= {"h": histograms, "f": histograms / 6, "b": letters, "c": pauli.settings.bases + 1}
    SAVERS[name](path, arrays)
    assert same_data(sl.load(path, bits="e", unitaries="U", outcomes="eigenvalues", **FIXED), haar)
    order = {"bit_order": "qubit0_right", "basis_order": "qubit0_left", **FIXED}
    assert same_data(sl.load(path, integers="n", bases="b", **order), pauli)
    assert same_data(sl.load(path, integers="n", bases="c", basis_codes="IXYZ", **order), pauli)
    for options in ({"counts": "h"}, {"frequencies": "f", "shots": "6"}):
        record = sl.load(path, bases="b", **options, **order)
        assert [record.counts(r) for r in range(4)] == [pauli.counts(r) for r in range(4)]
    for options, message in [
        ({}, "bits="),
        ({"integers": "n", "bases": "b"}, "bit_order="),
        ({"integers": "n", "bases": "c", **order}, "basis_codes="),
        ({"integers": "n", "bases": "b", "shots": 6, **order}, "does not apply"),
        ({"frequencies": "f", "bases": "b", **order}, "shots="),
        ({"bits": "e", "unitaries": "U", **FIXED}, "outcomes="),
        ({"bits": "typo"}, "no array 'typo'"),
    ]:
        with pytest.raises(FileError, match=message):
            sl.load(path, **options)


def test_matlab_structs_and_cells(tmp_path):
    run = {"bits": [[0, 1], [1, 1]], "bases": np.array(["XZ", "YY"], object)}
    scipy.io.savemat(tmp_path / "a.mat", {"run": run})
    record = sl.load(tmp_path / "a.mat", bits="run/bits", bases="run/bases", **FIXED)
    assert same_data(record, sl.Record.from_bits(run["bits"], bases=["XZ", "YY"], **FIXED))


def test_starek_data_give_the_purity_of_linear_inversion():
    path = ref.public_data("starek2025/three_qubit_tomograms.h5")
    options = {"frequencies": "ions_024", "bases": "tomo_order", "bit_order": "qubit0_left"}
    records = [sl.load(path, index=str(i), shots="200", **options) for i in range(10)]
    assert {record.ensemble for record in records} == {"grid"}
    matrices = [sl.density_matrix(record).value for record in records]
    rho = np.tensordot([0.94 / 8] * 8 + [0.03] * 2, matrices, 1)
    assert np.trace(rho @ rho).real == pytest.approx(0.25643, abs=5e-6)
    with pytest.raises(FileError, match="index="):
        sl.load(path, shots=200, **options)
    with pytest.warns(ShadowlabWarning, match="multiple of 5"):
        sl.load(path, index=0, shots=1000, **options)


def test_other_files_pickles_and_huge_arrays_are_refused(tmp_path):
    save_hdf5(tmp_path / "other.h5", {"bits": np.zeros((1, 2))})
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["link"] = h5py.ExternalLink(str(tmp_path / "other.h5"), "bits")
        file.create_dataset("outside", (1, 2), "u1", external=[(str(tmp_path / "other.h5"), 0, 2)])
        file.create_dataset("huge", (10**6, 10**6), "u1", compression="gzip")
    for name, message in {"link": "no array", "outside": "another file", "huge": "limit"}.items():
        with pytest.raises((FileError, TooLargeError), match=message):
            sl.load(tmp_path / "a.h5", bits=name, bases="XZ")
    np.savez(tmp_path / "a.npz", bits=np.array([None]))
    with pytest.raises(FileError, match="pickled"):
        sl.load(tmp_path / "a.npz", bases="XZ")
    scipy.io.savemat(path := tmp_path / "a.mat", {})
    packed = zlib.compress(struct.pack("<II", 14, 2**32 - 8))
    path.write_bytes(path.read_bytes() + struct.pack("<II", 15, len(packed)) + packed)
    with pytest.raises(TooLargeError, match="limit is 4 GB"):
        sl.load(path)


@pytest.mark.parametrize("name", SAVERS)
@settings(PROPERTY, max_examples=100)
@given(seed=st.integers(0, 10**6))
def test_damaged_files_give_only_our_errors(tmp_path_factory, name, seed):
    path, rng = tmp_path_factory.getbasetemp() / name, np.random.default_rng(seed)
    SAVERS[name](path, {"bits": np.eye(2), "bases": np.array(["XZ", "YY"])})
    data = bytearray(path.read_bytes())
    data[rng.integers(len(data))] ^= 1 << rng.integers(8)
    path.write_bytes(data if seed % 5 else data[: rng.integers(len(data))])
    try:
        assert sl.load(path, **FIXED).n_qubits == 2
    except (FileError, TooLargeError):
        return
