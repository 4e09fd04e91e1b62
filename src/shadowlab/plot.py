"""The plots of a report, each on a Matplotlib axes of yours or on a new one, which is returned."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from shadowlab.base.checks import as_choice, as_flag, as_qubits, show
from shadowlab.base.errors import InputError, warn
from shadowlab.base.types import Qubits
from shadowlab.data.ensemble import Offers, offers
from shadowlab.data.record import Record, as_record
from shadowlab.data.series import Series
from shadowlab.data.swept import Attribution, value_texts
from shadowlab.process.settings import as_process
from shadowlab.reporting import charts, sections
from shadowlab.reporting.description import describe
from shadowlab.reporting.findings import Findings, qubit_label
from shadowlab.reporting.options import ReportOptions
from shadowlab.reporting.series import SeriesFindings
from shadowlab.reporting.study import Study
from shadowlab.states.convert import as_state
from shadowlab.stats.estimate import Estimate, axes_of, label_of

__all__ = [
    "correlations",
    "crosstalk",
    "density_matrix",
    "drift",
    "entropy",
    "estimate",
    "evidence",
    "mitigation",
    "neighbours",
    "qfi",
    "transfer_matrix",
]

_WIDEST_MATRIX = 10


def _check_axes(ax: Any) -> None:
    from matplotlib.axes import Axes

    if not isinstance(ax, Axes | None):
        raise InputError(
            f"ax must be one Matplotlib axes, as from figure.subplots(), not {type(ax).__name__}."
        )


def _drawn(draw: Callable[[Any], None], ax: Any) -> Any:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    draw(ax)
    return ax


def _draw(
    key: str,
    ax: Any,
    record: Record,
    options: ReportOptions,
    *steps: Callable[[Findings, Study], object],
) -> Any:
    _check_axes(ax)
    return _drawn(_findings(key, record, options, *steps).charts[key].draw, ax)


def _findings(
    key: str, record: Record, options: ReportOptions, *steps: Callable[[Findings, Study], object]
) -> Findings:
    record, mitigate = as_record(record), as_flag("mitigate", options.mitigate)
    findings = Findings(describe(record), math.inf)
    study = Study(record, replace(options, mitigate=mitigate), plots=True)
    for step in steps:
        step(findings, study)
    if key not in findings.charts:
        lack = "It needs 2 or more qubits." if record.n_qubits < 2 else "It needs more data."
        reason = findings.skipped[-1]["why"] if findings.skipped else lack
        raise InputError(f"There is no plot of {key}. {reason}")
    for message in findings.warnings:
        warn(message)
    return findings


def _draw_calibration(
    key: str, ax: Any, record: Record, step: Callable[[Findings, Study], object]
) -> Any:
    if as_record(record).calibration is None:
        raise InputError(f"There is no plot of {key}. The record has no calibration.")
    return _draw(key, ax, record, ReportOptions(), step)


def estimate(estimates: Estimate, ax: Any = None, *, label: str | None = None) -> Any:
    """Any array of estimates with its errors, against its first axis, as from `Series.map`.

    Each entry of the further axes is a line. The estimate's own labels name the axes and lines.

    Args:
        label: Names these lines in the legend, to tell them from others on the same axes.

    Example:
        >>> from matplotlib.figure import Figure
        >>> settings = sl.random_settings(2, 100, seed=1)
        >>> states = [sl.states.zero(2), sl.states.ghz(2)]
        >>> series = sl.Series([sl.simulate(s, settings, shots=50) for s in states], [0, 1])
        >>> ax = sl.plot.estimate(series.map(sl.purity, [0]), Figure().subplots())
        >>> ax.get_xlabel(), ax.get_ylabel()
        ('t', 'Purity')
    """
    _check_axes(ax)
    if not isinstance(estimates, Estimate) or not estimates.shape or not estimates.value.size:
        raise InputError(
            f"Expected an array Estimate, as from series.map, but got {show(estimates)}."
        )
    if np.iscomplexobj(estimates.value):
        raise InputError("A complex estimate cannot be drawn. Take its real or imaginary part.")
    first, *others = axes_of(estimates)
    texts = [value_texts([_position(each) for each in axis.labels]) for axis in others]
    lines = []
    for index in np.ndindex(estimates.shape[1:]):
        parts = [str(label)] * (label is not None) + [texts[k][i] for k, i in enumerate(index)]
        lines.append(
            (", ".join(parts), [estimates[(row, *index)] for row in range(len(estimates))])
        )
    places = [_position(each) for each in first.labels]
    ylabel = charts.quantity_title(label_of(estimates))
    legend = ", ".join(axis.name for axis in others)
    return _drawn(partial(charts.against, first.name, places, lines, ylabel, legend), ax)


def _position(label: Any) -> Any:
    return qubit_label(label) if isinstance(label, tuple) else label


def density_matrix(
    state: Any, ax: Any = None, *, qubits: Qubits | None = None, part: str = "both"
) -> Any:
    """The matrix of a state, such as one from `fit_state`, as a map of colours.

    Args:
        state: A `State`, a vector or a matrix.
        qubits: Up to 10; all by default. The first one named is the leftmost bit of the labels.
        part: "real", "imaginary" or "magnitude". With "both", the real part stands on and above
            the diagonal and the imaginary part below it, which is all of a Hermitian matrix.

    Example:
        >>> from matplotlib.figure import Figure
        >>> ax = sl.plot.density_matrix(sl.states.ghz(2), Figure().subplots())
        >>> [label.get_text() for label in ax.get_yticklabels()]
        ['00', '01', '10', '11']
    """
    _check_axes(ax)
    as_choice("part", part, charts.MATRIX_PARTS)
    known = as_state(state)
    if len(kept := as_qubits(qubits, known.n_qubits)) > _WIDEST_MATRIX:
        raise InputError(
            f"A plot shows the matrix of up to {_WIDEST_MATRIX} qubits, not {len(kept)}. Choose "
            "some with qubits=."
        )
    return _drawn(partial(charts.matrix, known.density_matrix(kept), part), ax)


def entropy(record: Record | Series, ax: Any = None, *, mitigate: bool = True) -> Any:
    """The Rényi entropy of the qubits left of each cut, as far as the record can tell.

    For a series, each cut is a line against the swept value.

    Example:
        >>> from matplotlib.figure import Figure
        >>> settings = sl.random_settings(4, 300, seed=1)
        >>> record = sl.simulate(sl.states.w(4), settings, shots=50, seed=2)
        >>> sl.plot.entropy(record, Figure().subplots()).get_xlabel()
        'Qubits left of the cut'
    """
    options = ReportOptions(mitigate=mitigate)
    if not isinstance(record, Series):
        return _draw("entropy", ax, record, options, sections.entropies.add)
    _check_axes(ax)
    attribution, parts = Attribution(record.name, record.values.tolist()), []
    for position, one in enumerate(record):
        with attribution.of(position):
            parts.append(_findings("entropy", one, options, sections.entropies.add))
    attribution.warn()
    return _drawn(SeriesFindings(record, parts).merged.charts["cuts entropy"].draw, ax)


def correlations(record: Record, ax: Any = None, *, mitigate: bool = True) -> Any:
    """The map of `pairwise_correlations`. A cross marks a pair whose interval reaches zero."""
    options = ReportOptions(mitigate=mitigate)
    return _draw("correlations", ax, record, options, sections.correlation_map.add)


def neighbours(
    record: Record, ax: Any = None, *, confidence: float = 0.95, mitigate: bool = True
) -> Any:
    """Which neighbours are certified as entangled, and the largest cluster that they connect.

    They are those of the metadata's "coupling_graph", or else along the line, and share the risk.
    """
    options = ReportOptions(confidence=confidence, mitigate=mitigate)
    return _draw("neighbours", ax, record, options, sections.neighbours.add)


def qfi(
    record: Record, ax: Any = None, *, order: int = 2, axis: Any = "z", mitigate: bool = True
) -> Any:
    """`qfi_bounds` against the thresholds of each entanglement depth."""
    step = partial(sections.qfi.add_bounds, order=order, certify=False)
    return _draw("qfi", ax, record, ReportOptions(axis=axis, mitigate=mitigate), step)


def evidence(record: Record, ax: Any = None, *, confidence: float = 0.95) -> Any:
    """How the evidence grows: that of `certify_depth` by betting, or of a few-copy test."""
    steps = [sections.depth.add, sections.evidence.add] * (as_record(record).n_qubits > 1)
    if offers(record, Offers.ROUNDS):
        steps = [sections.few_copies.add]
    return _draw("evidence", ax, record, ReportOptions(confidence=confidence), *steps)


def transfer_matrix(
    record: Record, ax: Any = None, *, target: Any = None, mitigate: bool = True
) -> Any:
    """The Pauli transfer matrix of a process; beyond three qubits, that of each qubit alone.

    With a `target`, such as "cx" or a unitary, the difference from that is drawn.

    Example:
        >>> from matplotlib.figure import Figure
        >>> record = sl.process.simulate("cx", sl.process.grid(2), shots=500, seed=1)
        >>> sl.plot.transfer_matrix(record, Figure().subplots(), target="cx").get_xlabel()
        'Input'
    """
    as_process(as_record(record).settings, "A plot of the transfer matrix")
    options = ReportOptions(target=target, mitigate=mitigate).checked(record)
    key = "transfer" if target is None else "transfer_difference"
    return _draw(key, ax, record, options, sections.transfer_matrix.add)


def drift(record: Record, ax: Any = None) -> Any:
    """The survival G over the iterations of a record's calibration, for up to eight qubits."""
    return _draw_calibration("drift", ax, record, sections.calibration.add_drift)


def crosstalk(record: Record, ax: Any = None) -> Any:
    """The chance that two neighbours are misread together, from a record's calibration."""
    return _draw_calibration("crosstalk", ax, record, sections.crosstalk.add)


def mitigation(record: Record, ax: Any = None, *, target: Any = None) -> Any:
    """Purities, and the fidelity with a target, as they were read and with readout corrected."""
    if as_record(record).calibration is None:
        raise InputError("The record has no calibration, so nothing is corrected. Attach one.")
    options = ReportOptions(target=target).checked(record)
    steps = [sections.entropies.add, sections.purity.add]
    if sections.fidelity.applies(Study(record, options)):
        steps.append(sections.fidelity.add)
    return _draw("mitigation", ax, record, options, *steps, sections.mitigation.add)
