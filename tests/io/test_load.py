import numpy as np
import pytest

import shadowlab as sl
from shadowlab.base.errors import FileError, InputError, TooLargeError
from shadowlab.io.load import load
from tests.reference import public_data

BITS = np.random.default_rng(0).integers(2, size=(6, 4, 3))
UNITARIES = sl.random_settings(3, 6, seed=1).unitaries
SCALARS = {"NU": 6, "NM": 4, "N": 3}


@pytest.fixture
def write(tmp_path):
    def write(results=BITS, key="measurement_settings", **more):
        with (tmp_path / "group.dat").open("wb") as file:
            np.savez_compressed(file, **{"measurement_results": results, key: UNITARIES} | more)
        return tmp_path / "group.dat"

    return write


@pytest.mark.parametrize("key", ["measurement_settings", "local_unitaries"])
@pytest.mark.parametrize("dtype", [bool, float, ">i4"])
def test_ordinary_bits(write, key, dtype):
    record = load(write(np.asfortranarray(BITS.astype(dtype)), key, time=3))
    assert np.array_equal(record.bits(), BITS)
    assert np.array_equal(record.settings.unitaries, UNITARIES)
    assert "ordinary" in record.metadata["notes"][0]
    assert "time" in record.metadata["notes"][1]


@pytest.mark.parametrize(
    ("results", "more", "coding"), [(1 - BITS, SCALARS, "inverted"), (BITS + 1, {}, "one_two")]
)
def test_other_codings_warn_unless_stated(write, results, more, coding):
    path = write(results, **more)
    with pytest.warns(sl.ShadowlabWarning, match="1 is eigenvalue"):
        assert np.array_equal(load(path).bits(), BITS)
    assert np.array_equal(load(path, outcomes=coding).bits(), BITS)
    assert np.array_equal(load(write(**SCALARS), outcomes="ordinary").bits(), BITS)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"results": BITS * 2}, "is 2"),
        ({"results": BITS.T}, "shape"),
        ({"results": BITS.astype(object)}, "pickled"),
        ({"results": BITS * 0 + 1, "key": "local_unitaries"}, "either bit"),
        ({"N": 3}, "may or may not"),
        (SCALARS | {"NM": 5}, "NM is 5"),
        ({"key": "angles"}, "angles"),
        ({"local_unitaries": UNITARIES.conj()}, "differ"),
        ({"measurement_settings": 2 * UNITARIES}, "not unitary"),
    ],
)
def test_bad_archives(write, arguments, message):
    with pytest.raises(FileError, match=message):
        load(write(**arguments))


def test_damaged_archives(write):
    path = write()
    whole, record = path.read_bytes(), load(path)
    for position in range(0, len(whole), 3):
        data = bytearray(whole)
        data[position] ^= 1 << position % 8
        path.write_bytes(data)
        try:
            assert load(path) == record
        except (FileError, TooLargeError):
            continue
    path.write_bytes(whole[:-30])
    with pytest.raises(FileError, match="truncated"):
        load(path)


def test_uncompressed_size_counts(write, monkeypatch):
    monkeypatch.setenv("SHADOWLAB_MEMORY_GB", "0.001")
    with pytest.raises(TooLargeError):
        load(write(np.zeros((6, 10**5, 3), np.uint8)))


@pytest.mark.parametrize("option", ["format", "ensemble", "outcomes", "bit_order"])
def test_unknown_options(write, option):
    with pytest.raises(InputError, match=option):
        load(write(), **{option: "typo"})


def test_files_that_are_no_record(tmp_path):
    (tmp_path / "a").touch()
    (tmp_path / "b.h5").write_text("hello")
    cases = {"a": "is empty", "b.h5": "no format", "c": "does not exist", ".": "is a folder"}
    for name, message in cases.items():
        with pytest.raises(FileError, match=message):
            load(tmp_path / name)


@pytest.mark.parametrize("time", [0, 1, 3, 5])
def test_ion_trap_records(time):
    record = load(public_data(f"brydges2019/quench_{time}ms.npz"))
    assert (record.ensemble, record.bits().shape) == ("haar", (500, 150, 10))
    assert "5 of the 500 settings repeat" in record.metadata["notes"][1]
