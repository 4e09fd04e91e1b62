"""What an analysis found, in a form that prints as text or as JSON."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from shadowlab.base.errors import InputError, TooLargeError, collect_warnings
from shadowlab.base.version import __version__
from shadowlab.certificates.certificate import Certificate, DepthCertificate, details_of
from shadowlab.certificates.neighbours import ClusterCertificate
from shadowlab.reporting.intervals import LEVEL, quoted
from shadowlab.stats.estimate import Estimate

RAW = "_raw"  # ends the key of a test on raw outcomes, beside the same test on corrected ones
_NUMBERS = re.compile(r"\[[\d, ]*\]|\d[\d,]*(?:\.\d+)?(?:e[+-]?\d+)?s?")

CERTIFICATE_TITLES = {
    "depth": "Depth from the moment R², by betting",
    "witness_depth": "Depth from the QFI witness, by betting",
    "qfi_depth": "Depth from the quantum Fisher information",
    "entropy": "The entropy test on the two halves",
    "t2": "The T2 test",
    "neighbours": "Entanglement between neighbours",
    "genuine": "Genuine entanglement, from the fidelity",
    "few_copies": "The few-copy test",
    "fidelity_bound": "State verification",
}
CERTIFICATE_TITLES |= {
    key + RAW: f"{CERTIFICATE_TITLES[key]}, on raw outcomes"
    for key in ("qfi_depth", "entropy", "t2", "neighbours", "genuine")
}


@dataclass(frozen=True)
class Table:
    """Rows with the same keys. A cell is an `Estimate`, a number, text, or a tuple of qubits."""

    key: str
    title: str
    rows: list[dict[str, Any]]


@dataclass(frozen=True)
class Chart:
    """A plot, drawn only on demand by giving `draw` a Matplotlib axes.

    Attributes:
        numbers: What it shows, for the JSON.
    """

    title: str
    caption: str
    draw: Callable[[Any], None]
    numbers: dict[str, Any]


@dataclass
class _Alike:
    """Warnings that share the note at `place`, by their subjects: all, and those in the brief."""

    place: int
    every: dict[str, str] = field(default_factory=dict)
    leading: dict[str, str] = field(default_factory=dict)


@dataclass
class Findings:
    """Filled by the sections of an analysis, within a time budget.

    Attributes:
        charged: The predicted seconds of the steps so far; see `reach`.
        headline: The result that the user came for, which stands before all else.
        verdict: What the certificates come to, without trusting the calibration and then given it.
        excerpts: What the page and the terminal show of a long table; None for nothing of it.
        unshown: The keys of certificates that only the JSON holds.
        routine: The names of steps that were left out, and that nobody asked for.
        asides: Notes that concern only the long tables.
    """

    record: dict[str, Any]
    budget: float = math.inf
    charged: float = 0.0
    tables: list[Table] = field(default_factory=list)
    certificates: dict[str, Certificate] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    skipped: list[dict[str, str]] = field(default_factory=list)
    headline: str = ""
    verdict: list[str] = field(default_factory=list)
    summary: list[str] = field(default_factory=list)
    charts: dict[str, Chart] = field(default_factory=dict)
    methods: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    excerpts: dict[str, Table | None] = field(default_factory=dict)
    unshown: set[str] = field(default_factory=set)
    routine: set[str] = field(default_factory=set)
    asides: set[str] = field(default_factory=set)
    _alike: dict[str, _Alike] = field(default_factory=dict)

    def add(
        self, key: str, title: str, method: str, rows: list[dict[str, Any]], *, first: bool = False
    ) -> None:
        """`key` is the table's name in JSON, and `method` says how its numbers were made."""
        if rows:
            self.tables.insert(0 if first else len(self.tables), Table(key, title, rows))
            self.methods[key] = method

    def abridge(self, key: str, title: str = "", rows: Sequence[dict[str, Any]] = ()) -> None:
        """Show only these rows of a table. The JSON and the CSV keep all."""
        self.excerpts[key] = Table(key, title, list(rows)) if rows else None

    def shown_tables(self) -> list[Table]:
        return list(filter(None, (self.excerpts.get(table.key, table) for table in self.tables)))

    def chart(
        self, key: str, title: str, caption: str, draw: Callable[[Any], None], **numbers: Any
    ) -> None:
        self.charts[key] = Chart(title, caption, draw, numbers)

    def say(self, sentence: str, *, first: bool = False) -> None:
        self.summary.insert(0 if first else len(self.summary), sentence)

    def distinct_methods(self) -> list[str]:
        return list(dict.fromkeys(filter(None, self.methods.values())))

    def shown_certificates(self) -> dict[str, Certificate]:
        """Without those that trust the calibration, and show no more than raw outcomes do."""
        return {
            key: found
            for key, found in self.certificates.items()
            if key not in self.unshown
            if (raw := self.certificates.get(key + RAW)) is None
            or found.withheld
            or _strength(found) > _strength(raw)
        }

    def table(self, key: str) -> Table | None:
        return next((table for table in self.tables if table.key == key), None)

    def has_cut(self, size: int) -> bool:
        """Whether the purity of the first `size` qubits was within reach of the data and time."""
        cuts = self.table("cuts")
        return cuts is not None and any(len(row["qubits"]) == size for row in cuts.rows)

    def note(self, text: str, *, aside: bool = False) -> None:
        if text not in self.notes:
            self.notes.append(text)
        if aside:
            self.asides.add(text)

    def leading_notes(self) -> list[str]:
        """Without what concerns only the long tables and the plots."""
        warnings = {alike.place: _shared_note(alike.leading) for alike in self._alike.values()}
        notes = (warnings.get(place, note) for place, note in enumerate(self.notes))
        return [note for note in notes if note and note not in self.asides]

    def skip(self, what: str, why: str) -> None:
        self.skipped.append({"what": what, "why": why})

    @contextmanager
    def attempt(
        self, what: str, subject: str | None = None, *, aside: bool = False
    ) -> Iterator[None]:
        """Run a step. Its warnings become notes, and a refusal becomes the reason to skip it.

        Args:
            subject: What its warnings are about, if that is not `what`.
            aside: Whether its numbers stand only in the long tables and the plots.
        """
        with collect_warnings() as warnings:
            try:
                yield
            except (InputError, TooLargeError) as error:
                self.skip(what, str(error))
                return
        reasons = tuple(c.withheld for c in self.certificates.values() if c.withheld)
        for warning in warnings:
            if not warning.endswith(reasons):  # a certificate shows its own
                self.note_warning(subject or what, warning, aside=aside)

    def note_warning(self, subject: str, warning: str, *, aside: bool = False) -> None:
        """Warnings that differ only in their numbers, or the function they name, share a note."""
        pattern = _NUMBERS.sub(
            "#", re.sub(r"\b(\w+_\w+|purity|fidelity|expectation)\b", "#", warning)
        )
        if pattern not in self._alike:
            self._alike[pattern] = _Alike(len(self.notes))
            self.warnings.append(warning)
            self.notes.append("")
        alike = self._alike[pattern]
        alike.every.setdefault(subject, warning)
        if not aside:
            alike.leading.setdefault(subject, warning)
        self.notes[alike.place] = _shared_note(alike.every)

    def as_json(self) -> dict[str, Any]:
        """As docs/json.md describes it."""
        tables = {table.key: table.rows for table in self.tables}
        extras = {
            "summary": [*filter(None, [self.headline]), *self.verdict, *self.summary],
            "methods": self.methods,
            "notes": self.notes,
            "skipped": self.skipped,
            "plots": {
                key: {"title": chart.title, "caption": chart.caption, **chart.numbers}
                for key, chart in self.charts.items()
            },
            "time_budget": {"seconds": self.budget, "charged": round(self.charged, 3)},
            "version": __version__,
        }
        document: dict[str, Any] = plain(
            {"record": self.record, "certificates": self.certificates, **tables, **extras}
        )
        return document


def _shared_note(warnings: dict[str, str]) -> str:
    """The first warning, and the subjects of the others."""
    if not warnings:
        return ""
    first, *others = warnings
    if len(others) > 3:
        others = [*others[:2], f"{len(others) - 2:,} more"]
    return f"{first}: {warnings[first]}" + f" Likewise: {'; '.join(others)}." * bool(others)


def _strength(certificate: Certificate) -> tuple[int, ...]:
    if isinstance(certificate, ClusterCertificate):
        return len(certificate.qubits), len(certificate.pairs)
    return (certificate.depth if isinstance(certificate, DepthCertificate) else bool(certificate),)


def plain(value: Any) -> Any:
    """Strict JSON: an estimate becomes {"value", "stderr", "interval"}, and NaN becomes null."""
    if isinstance(value, Estimate):
        return plain(
            {"value": value.value, "stderr": value.stderr, "interval": value.interval(LEVEL)}
        )
    if isinstance(value, Certificate):
        return plain(vars(value))
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def qubit_label(qubits: Sequence[int]) -> str:
    """(0, 1, 2, 5) -> "0–2, 5"."""
    runs: list[list[int]] = []
    for qubit in qubits:
        if runs and runs[-1][1] + 1 == qubit:
            runs[-1][1] = qubit
        else:
            runs.append([qubit, qubit])
    return ", ".join(f"{first}–{last}" if first < last else str(first) for first, last in runs)


def certificate_details(certificate: Certificate) -> list[str]:
    """Assumptions matter only to a claim that is made."""
    if certificate.certified:
        return details_of(certificate)
    return [f"Withheld: {certificate.withheld}"] if certificate.withheld else []


def cell_text(cell: Any) -> str:
    if isinstance(cell, tuple):
        return qubit_label(cell)
    if cell is None or (isinstance(cell, Estimate) and np.isnan(cell.value)):
        return "–"
    if isinstance(cell, Estimate):
        return quoted(cell)
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, float):
        return f"{round(cell, 12):z.4g}"
    return f"{cell:,}" if isinstance(cell, int) else str(cell)
