"""A record as a flat table of named arrays and strings, and so as a file.

Readers take entries out of the table as they use them; whatever is left over is refused by name.
"""

import json
from collections.abc import Callable
from pathlib import Path

import numpy as np

from shadowlab.base.checks import as_numbers, check_shape, show
from shadowlab.base.errors import FileError, InputError
from shadowlab.base.files import atomic_write, existing_file
from shadowlab.base.types import Array, FilePath
from shadowlab.data.axes import axes_of, codes_of
from shadowlab.data.calibration import Calibration, known_calibration
from shadowlab.data.outcomes import Shots
from shadowlab.data.recognition import DESIGNED_ENSEMBLES, RANDOM_ENSEMBLES, is_grid
from shadowlab.data.record import Record, as_record, assemble
from shadowlab.data.settings import LocalSettings, Settings, as_local, as_unitaries
from shadowlab.io import container
from shadowlab.io.container import Content
from shadowlab.kernels.bits import n_words

_KIND = "record"
_SETTINGS_AT_ONCE = 1024


class _UnknownError(Exception):
    """Names content that a later version may have written."""


def save_record(record: Record, path: FilePath, *, overwrite: bool = False) -> None:
    """Write a record; see `Record.save`."""
    content = content_of(as_record(record))
    with atomic_write(path, overwrite=overwrite, replaceable=_is_record_file) as file:
        container.write_container(file, _KIND, content)


def save_settings(settings: Settings, path: FilePath, *, overwrite: bool = False) -> None:
    """Write settings; see `Settings.save`."""
    content = {f"settings/{k}": v for k, v in _settings_content(settings).items()}
    with atomic_write(path, overwrite=overwrite) as file:
        container.write_container(file, "settings", content)


def load_settings(path: FilePath) -> Settings:
    """Read the settings that `Settings.save` wrote, or those of a saved record.

    Example:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     sl.random_settings(3, 20).save(f"{folder}/settings.h5")
        ...     sl.load_settings(f"{folder}/settings.h5")
        Settings(20 haar settings on 3 qubits)
    """
    found = _read(existing_file(path))
    return found if isinstance(found, Settings) else found.settings


def read_record(path: Path) -> Record:
    """Read a record file. The ensemble keeps the label that it was saved with."""
    found = _read(path)
    if isinstance(found, Settings):
        raise FileError(
            f"{path} holds settings but no outcomes. Run them, or read them with load_settings."
        )
    return found


def _read(path: Path) -> Record | Settings:
    kind, content = container.read_container(path)
    found: Record | Settings
    try:
        if kind == "settings":
            found = _take_settings(content, "settings/")
        elif kind == _KIND:
            found = _take_record(content, "")
            found = found.with_calibration(_take_calibration(content, found.n_qubits))
        else:
            raise _UnknownError(f"data of the kind {show(kind)}")
        if content:
            raise _UnknownError(", ".join(map(repr, sorted(content)[:5])))
    except _UnknownError as error:
        raise container.unknown_content(path, str(error)) from None
    except InputError as error:
        raise container.damaged(path, str(error).rstrip(".")) from None
    return found


def checksum(record: Record) -> str:
    """The SHA-256 of a record's content, which is also the `sha256` attribute of its file."""
    return container.digest(_KIND, content_of(as_record(record)))


def content_of(record: Record) -> Content:
    """The table of a record. Its arrays are shared, not copied."""
    settings = {f"settings/{k}": v for k, v in _settings_content(record.settings).items()}
    content = settings | {
        "outcomes": record._shots.words,
        "offsets": record._shots.offsets,
        "iterations": record._iterations,
        "metadata": record._metadata,
    }
    if record.calibration is None:
        return content
    return content | {f"calibration/{k}": v for k, v in _calibration(record.calibration).items()}


def _calibration(calibration: Calibration) -> Content:
    if calibration.record is not None:
        return content_of(calibration.record)
    content: Content = {"labels": calibration._labels, "slope": calibration._slope}
    return content if calibration._offset is None else content | {"offset": calibration._offset}


def _take_calibration(content: Content, width: int) -> Calibration | None:
    if "calibration/outcomes" in content:
        return Calibration.from_record(_take_record(content, "calibration/"))
    if "calibration/labels" not in content:
        return None
    labels = _take_array(content, "calibration/labels", "int64", ("iterations",))

    def table(name: str) -> Array:
        return as_numbers(name, _take_array(content, name, "float64", (len(labels), width)))

    offset = table("calibration/offset") if "calibration/offset" in content else None
    return known_calibration(table("calibration/slope"), offset, labels)


def _is_record_file(path: Path) -> bool:
    return container.kind_of(path) == _KIND


def _settings_content(settings: Settings) -> Content:
    local = as_local(settings, "Saving")
    arrays = {"codes": local._codes, "unitaries": local._unitaries}
    labels: Content = {"type": "local", "ensemble": local.ensemble}
    return labels | {name: array for name, array in arrays.items() if array is not None}


def _take_text(content: Content, name: str) -> str:
    value = content.pop(name, None)
    if not isinstance(value, str):
        raise InputError(f"{name} is missing, or is not a string")
    return value


def _take_array(content: Content, name: str, dtype: str, shape: tuple[int | str, ...]) -> Array:
    value = content.pop(name, None)
    if not isinstance(value, np.ndarray) or value.dtype != dtype:
        raise InputError(f"{name} is missing, or is not an array of {dtype}")
    check_shape(name, value, shape)
    return value


def _take_record(content: Content, prefix: str) -> Record:
    settings = _take_settings(content, f"{prefix}settings/")
    shots = _take_shots(content, prefix, len(settings), settings.n_qubits)
    iterations = _take_array(content, f"{prefix}iterations", "int64", (len(settings),))
    text = _take_text(content, f"{prefix}metadata")
    try:
        metadata = json.loads(text)
    except (ValueError, RecursionError):
        metadata = None
    if not isinstance(metadata, dict):
        raise InputError(f"{prefix}metadata is not a JSON object")
    return assemble(settings, shots, iterations, metadata)


def _take_shots(content: Content, prefix: str, n_settings: int, width: int) -> Shots:
    words = _take_array(content, f"{prefix}outcomes", "uint64", ("shots", n_words(width)))
    offsets = _take_array(content, f"{prefix}offsets", "int64", (n_settings + 1,))
    if offsets[0] != 0 or offsets[-1] != len(words) or (offsets[1:] <= offsets[:-1]).any():
        raise InputError(f"{prefix}offsets must rise from 0 to the {len(words)} shots")
    if int(np.bitwise_or.reduce(words[:, -1])) % 2 ** (-width % 64):
        raise InputError(f"{prefix}outcomes has padding bits set beyond its {width} qubits")
    return Shots(words, offsets)


def _take_settings(content: Content, prefix: str) -> Settings:
    name = _take_text(content, f"{prefix}type")
    if name not in _SETTINGS_TYPES:
        raise _UnknownError(f"settings of the type {show(name)}")
    return _SETTINGS_TYPES[name](content, prefix)


def _take_local_settings(content: Content, prefix: str) -> Settings:
    ensemble = _take_text(content, f"{prefix}ensemble")
    if ensemble not in RANDOM_ENSEMBLES + DESIGNED_ENSEMBLES:
        raise _UnknownError(f"the ensemble {show(ensemble)}")
    codes = unitaries = None
    if f"{prefix}codes" in content or ensemble in ("pauli", "clifford", "grid"):
        codes = _take_array(content, f"{prefix}codes", "uint8", ("settings", "qubits"))
        if codes.max() > 5:
            raise InputError(f"{prefix}codes must be 0 to 5, but holds {codes.max()}")
    if f"{prefix}unitaries" in content or codes is None:
        shape = ("settings", "qubits") if codes is None else codes.shape
        unitaries = _take_array(content, f"{prefix}unitaries", "complex128", (*shape, 2, 2))
        _check_unitaries(unitaries, codes)
    if ensemble == "grid" and not is_grid(codes):
        raise InputError('its settings are labelled "grid", but are not all Pauli bases')
    return LocalSettings(ensemble, codes, unitaries)


def _check_unitaries(unitaries: Array, codes: Array | None) -> None:
    for start in range(0, len(unitaries), _SETTINGS_AT_ONCE):
        rows = slice(start, start + _SETTINGS_AT_ONCE)
        try:
            block = as_unitaries(unitaries[rows])
        except InputError:
            raise InputError("its settings hold a matrix that is not unitary") from None
        if codes is not None:
            found = codes_of(axes_of(block))
            if found is None or not np.array_equal(found, codes[rows]):
                raise InputError("the codes and the unitaries of its settings disagree")


_SETTINGS_TYPES: dict[str, Callable[[Content, str], Settings]] = {"local": _take_local_settings}
