"""What is public, read from the code. The site's reference describes the same names.

After adding to it, rewrite public_api.txt with `python -m tests.public_api`.
"""

import inspect
from pathlib import Path

import typer

import shadowlab as sl
from shadowlab.certificates.certificate import DepthCertificate
from shadowlab.certificates.energy_plans import EnergyPlan
from shadowlab.certificates.shadow_budgets import MedianPlan
from shadowlab.cli.app import app
from shadowlab.data.layers import LayeredSettings
from shadowlab.estimators.crosstalk import Crosstalk
from shadowlab.estimators.diagnostics import Drift, GateAndReadoutError
from shadowlab.estimators.factorized import FactorizedEstimate
from shadowlab.estimators.subsystems import SubsystemEstimates
from shadowlab.estimators.total_correlation import CutEstimate
from shadowlab.fewcopy.protocol import FewCopySettings
from shadowlab.fewcopy.scoring import FidelityCertificate, Progress
from shadowlab.interop.chain_check import ChainCheck
from shadowlab.interop.qiskit_sampler import QiskitDevice, QueuedQiskitDevice
from shadowlab.interop.runner import Submission
from shadowlab.process.fitted import FittedChannel
from shadowlab.process.settings import ProcessSettings
from shadowlab.replica.settings import ReplicaSettings
from shadowlab.reporting.page import Report
from shadowlab.states.fitted import StateFit
from shadowlab.stats.bounded import BoundedEstimate

FROZEN = Path(__file__).with_suffix(".txt")
# Functions return these, and no namespace exports them.
RETURNED = (
    BoundedEstimate,
    ChainCheck,
    Crosstalk,
    CutEstimate,
    DepthCertificate,
    Drift,
    EnergyPlan,
    FactorizedEstimate,
    FewCopySettings,
    FidelityCertificate,
    FittedChannel,
    GateAndReadoutError,
    LayeredSettings,
    MedianPlan,
    ProcessSettings,
    Progress,
    QiskitDevice,
    QueuedQiskitDevice,
    ReplicaSettings,
    Report,
    StateFit,
    Submission,
    SubsystemEstimates,
)
# Users call these classes. The others come from functions, so their arguments are private.
CONSTRUCTED = (
    sl.Certificate,
    sl.DepthTest,
    sl.Estimate,
    sl.MatrixProductOperator,
    sl.Observable,
    sl.Series,
    sl.fewcopy.Run,
)


def namespaces():
    """Each public module, under the name that users write."""
    inner = {f"sl.{name}": getattr(sl, name) for name in sl.__all__}
    return {"sl": sl} | {name: value for name, value in inner.items() if inspect.ismodule(value)}


def exported(prefix):
    """The public objects of a namespace, by name."""
    module = namespaces()[prefix]
    found = {name: getattr(module, name) for name in sorted(module.__all__, key=str.lower)}
    return {f"{prefix}.{name}": x for name, x in found.items() if not inspect.ismodule(x)}


def returned():
    return {kind.__name__: kind for kind in RETURNED}


def public_objects():
    return {name: x for prefix in namespaces() for name, x in exported(prefix).items()} | returned()


def is_described_elsewhere(base):
    """Whether a base class is not ours, or is a kind of one that has entries of its own."""
    values = [*exported("sl").values(), *exported("sl.states").values(), *RETURNED]
    listed = tuple(filter(inspect.isclass, values))
    return issubclass(base, listed) or not base.__module__.startswith("shadowlab.")


def members(kind):
    """The names of the public members of a class, without those that another entry describes."""
    bases = list(filter(is_described_elsewhere, kind.__mro__[1:]))
    parts = [part for part in kind.__mro__ if part not in bases]
    own = {member for part in parts for member in (*vars(part), *inspect.get_annotations(part))}
    return sorted(
        member
        for member in own
        if not member.startswith("_") and not any(hasattr(base, member) for base in bases)
    )


def entries():
    """The name and value of each public object and member. A plain attribute may have None."""
    for name, value in public_objects().items():
        yield name, value
        if inspect.isclass(value):
            for member in members(value):
                yield f"{name}.{member}", getattr(value, member, None)


def arguments(function):
    kept = [
        p.replace(annotation=p.empty)
        for p in inspect.signature(function).parameters.values()
        if p.name != "self" and not p.name.startswith("_")
    ]
    return str(inspect.Signature(kept))


def is_called(value):
    return value in CONSTRUCTED if inspect.isclass(value) else callable(value)


def commands(group=None, prefix="shadowlab"):
    """Each command's name and help, and (flags, default, help) of each of its parameters."""
    for name, command in (group or typer.main.get_command(app)).commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, f"{prefix} {name}")
            continue
        rows = [
            (
                " ".join([*p.opts, *p.secondary_opts])
                if p.opts[0].startswith("-")
                else p.name.upper(),
                "required" if p.required else "" if p.default is None else str(p.default),
                p.help or "",
            )
            for p in command.params
        ]
        yield f"{prefix} {name}", command.help, rows


def signatures():
    """Everything that later releases must keep, one line each."""
    lines = [name + (arguments(value) if is_called(value) else "") for name, value in entries()]
    return lines + [
        f"{name} {flags} {default}".rstrip()
        for name, _, rows in commands()
        for flags, default, _ in rows
    ]


if __name__ == "__main__":
    FROZEN.write_text("\n".join(signatures()) + "\n", encoding="utf-8")
