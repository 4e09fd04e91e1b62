"""Counts and Sampler V2 results as JSON. Qiskit is not needed, and nothing named is imported."""

import base64
import io
import math
import tokenize
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from shadowlab.base.checks import as_count, check_shape, show
from shadowlab.base.errors import InputError, ShadowlabError
from shadowlab.base.types import Array
from shadowlab.data.outcomes import Shots, offsets_of
from shadowlab.data.record import Record, assemble
from shadowlab.io import foreign, npz
from shadowlab.io.json_file import parsed
from shadowlab.kernels import bits as packing

_HEADER_BYTES = 2**14  # more than NumPy accepts as the header of an array
_CLBITS = "Classical bit i was read as qubit i, as in Qiskit."


def read_counts(
    source: Any,
    *,
    ensemble: str | None = None,
    settings: Any = None,
    bases: Any = None,
    bit_order: str | None = None,
    basis_order: str | None = None,
) -> Record:
    """Read a list of counts, a dict from basis to counts, or one dict of counts."""
    data = parsed(source)
    with foreign.blaming(source, "counts"):
        tables = list(data.values()) if isinstance(data, Mapping) else data
        keyed = isinstance(data, Mapping) and any(isinstance(t, Mapping) for t in tables)
        if isinstance(data, Mapping) and not keyed:
            tables = [data]
        if not (
            isinstance(tables, list | tuple) and all(isinstance(t, Mapping) and t for t in tables)
        ):
            raise InputError(
                "Expected a list with one {bitstring: count} for each setting, or a dict from "
                f"bases to these, none of them empty, but got {show(data)}."
            )
        order = foreign.needed_bit_order(bit_order)
        notes = [f"Outcomes were read with qubit 0 on the {order.removeprefix('qubit0_')}."]
        if keyed and (settings is not None or bases is not None):
            raise InputError(
                f"Its keys, {show(list(data))}, are read as bases, so leave out settings= and "
                "bases=. If they are not bases, write the counts as a list."
            )
        if keyed:
            plan = foreign.settings_from_labels(list(data), basis_order, order, ensemble, notes)
        elif basis_order is not None:
            raise InputError("basis_order is for bases in the file; bases= has qubit 0 leftmost.")
        else:
            plan = foreign.given_settings(settings, bases, ensemble)
        return Record.from_counts(tables, bit_order=order, settings=plan, metadata={"notes": notes})


def read_qiskit_counts(
    source: Any,
    *,
    ensemble: str | None = None,
    settings: Any = None,
    bases: Any = None,
    basis_order: str | None = None,
) -> Record:
    """Read `Result.to_dict()`, or counts that the caller says are Qiskit's."""
    data = parsed(source)
    with foreign.blaming(source, "Qiskit counts"):
        data = data.get("__value__") if _type_of(data) == "Result" else data
        if isinstance(data, Mapping) and "results" in data:
            settings, bases = foreign.given_settings(settings, bases, ensemble), None
            results = enumerate(_entry(data, "results", list))
            data = [_counts(result, position, settings.n_qubits) for position, result in results]
        return read_counts(
            data,
            ensemble=ensemble,
            settings=settings,
            bases=bases,
            bit_order="qubit0_right",
            basis_order=basis_order,
        )


def _counts(result: Any, position: int, n_qubits: int) -> Any:
    if isinstance(result, Mapping) and result.get("success") is False:
        raise InputError(f"Experiment {position} failed. Leave it out, with its setting.")
    counts = _entry(_entry(result, "data", Mapping), "counts", Mapping)
    header = result.get("header")
    # Hexadecimal keys have no width of their own.
    width = header.get("memory_slots", n_qubits) if isinstance(header, Mapping) else n_qubits
    if width != n_qubits:
        raise InputError(
            f"Experiment {position} has {show(width)} classical bits, but the settings have "
            f"{n_qubits} qubits. Keep the measured ones with qiskit.result.marginal_counts."
        )
    return counts


def read_qiskit_sampler(
    source: Any,
    *,
    ensemble: str | None = None,
    settings: Any = None,
    bases: Any = None,
    register: str | None = None,
) -> Record:
    """Read what `RuntimeEncoder` makes of a result, of one of its pubs, or of a list of these."""
    data = parsed(source)
    with foreign.blaming(source, "a Sampler V2 result"):
        pubs: list[Any] = []
        for item in data if isinstance(data, list) else [data]:
            whole = _type_of(item) == "PrimitiveResult"
            pubs += _entry(item.get("__value__"), "pub_results", list) if whole else [item]
        if not pubs:
            raise InputError("It holds no results.")
        found = [_bit_array(pub, register) for pub in pubs]
        plan = foreign.given_settings(settings, bases, ensemble)
        blocks, unpacked = [], 0
        for position, bit_array in enumerate(found):
            if (width := as_count("num_bits", bit_array.get("num_bits"))) != plan.n_qubits:
                raise InputError(
                    f"Pub {position} has {width} bits, but the settings {plan.n_qubits} qubits."
                )
            blocks.append(_shaped(_decoded(bit_array.get("array"), unpacked), width, position))
            unpacked += max(blocks[-1].nbytes, 8 * math.prod(blocks[-1].shape[:2]))
        foreign.require_size(unpacked, "The result")
        rows = np.concatenate([block.reshape(-1, block.shape[2]) for block in blocks])
        last = 8 * rows.shape[1] - 1  # bit 0 is the lowest of the last byte
        columns = range(last, last - plan.n_qubits, -1)
        words = packing.take_columns(packing.from_bytes(rows), columns)
        offsets = offsets_of(np.concatenate([np.full(len(b), b.shape[1]) for b in blocks]))
        notes = [_CLBITS, "Settings were matched to pubs and their parameter sets in order."]
        return assemble(plan, Shots(words, offsets), metadata={"notes": notes})


def _type_of(item: Any) -> Any:
    return item.get("__type__") if isinstance(item, Mapping) else None


def _entry(table: Any, key: str, kind: type) -> Any:
    if not isinstance(table, Mapping) or not isinstance(table.get(key), kind):
        raise InputError(f"{key!r} is missing or malformed in {show(table)}.")
    return table[key]


def _bit_array(item: Any, register: str | None) -> Any:
    if _type_of(item) in ("SamplerPubResult", "PubResult"):
        item = _entry(item.get("__value__"), "data", Mapping)
    if _type_of(item) == "DataBin":
        fields = _entry(item.get("__value__"), "fields", Mapping)
        if register is None and len(fields) == 1:
            (register,) = fields
        if not isinstance(register, str) or register not in fields:
            raise InputError(
                f"It has the registers {show(list(fields))}. Name the one that holds the "
                f"randomized measurement with register=, which is now {show(register)}."
            )
        item = fields[register]
    if _type_of(item) != "BitArray":
        raise InputError(
            f"Expected a BitArray, but found {show(_type_of(item) or item)}. Write the result of a "
            "Sampler with json.dump(result, file, cls=RuntimeEncoder)."
        )
    return _entry(item, "__value__", Mapping)


def _decoded(item: Any, unpacked: int) -> Array:
    """Base64 of zlib of .npy. Its header is checked before the rest is unpacked."""
    text = _entry(item, "__value__", str)
    try:
        packed = base64.b64decode(text, validate=True)
        head = io.BytesIO(zlib.decompressobj().decompress(packed, _HEADER_BYTES))
        shape, fortran, dtype = npz.read_header(head)
        if dtype != np.uint8 or min(shape, default=0) < 1:
            raise InputError(f"A BitArray holds bytes, but this has {dtype} of shape {shape}.")
        foreign.require_size(unpacked + math.prod(shape), "The result")
        data = foreign.inflate(packed, head.tell() + math.prod(shape))
    except ShadowlabError:
        raise
    except (ValueError, TypeError, SyntaxError, tokenize.TokenError, zlib.error) as error:
        raise InputError(f"An array is damaged ({error}). Export the result again.") from None
    return np.frombuffer(data, np.uint8, offset=head.tell()).reshape(
        shape, order="F" if fortran else "C"
    )


def _shaped(array: Array, width: int, position: int) -> Array:
    """(settings, shots, bytes)."""
    if sum(length > 1 for length in array.shape[:-2]) > 1:
        raise InputError(
            f"Pub {position} sweeps parameters of shape {array.shape[:-2]}, but settings lie along "
            "one axis. Reshape or index its BitArray, and export that."
        )
    array = array.reshape(-1, *array.shape[-2:])
    check_shape(f"The array of pub {position}", array, ("settings", "shots", (width + 7) // 8))
    return array
