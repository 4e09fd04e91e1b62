"""Devices whose circuit has a parameter, which a sweep binds."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

from shadowlab.base.errors import InputError
from shadowlab.base.types import Array
from shadowlab.data.record import Record
from shadowlab.data.settings import Settings
from shadowlab.interop.devices import Adapter, Device, ask, fingerprint_of, refuse_unbound

# The optional methods of a device that do not depend on the state that it prepares.
_OF_ANY_STATE = ("zero_state", "_preparing", "describe", "max_settings", "check_settings")


@dataclass(frozen=True, repr=False)
class Unbound:
    """What an adapter gives for a circuit with parameters. `make` binds the only one."""

    names: tuple[str, ...]
    make: Callable[[Any], Adapter]

    def __call__(self, settings: Settings, shots: int, /) -> NoReturn:
        refuse_unbound(self.names)

    def zero_state(self) -> NoReturn:
        refuse_unbound(self.names)

    def _unbound_parameters(self) -> tuple[str, ...]:
        return self.names

    def _bound(self, name: str, value: Any) -> Adapter:
        return self.make(value)

    def __repr__(self) -> str:
        return f"Device(to be swept over {', '.join(self.names)})"


def required_arguments(function: Callable[..., Any]) -> tuple[str, ...]:
    try:
        parameters = inspect.signature(function, follow_wrapped=False).parameters.values()
        if any(p.kind is p.VAR_KEYWORD for p in parameters):  # a decorator that passes them on
            parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return ()
    return tuple(
        p.name
        for p in parameters
        if p.default is p.empty and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    )


def binder(device: Any, name: str) -> Callable[[Any], Device]:
    """What gives the device for one value. Refuses a name that is unknown, or not the only one."""
    if callable(getattr(device, "_bound", None)):
        if (names := ask(device, "_unbound_parameters")) is not None:
            _require_only(name, names)
        return lambda value: device._bound(name, value)
    others = required_arguments(device)[2:]
    try:
        inspect.signature(device).bind_partial(None, 0, **{name: 0})
    except (TypeError, ValueError):
        _require_only(name, [other for other in others if other != name])
    _require_only(name, [name, *others])
    return lambda value: _WithKeyword(device, name, value)


def _require_only(name: str, names: Sequence[str]) -> None:
    if name not in names:
        known = (
            f"It has {', '.join(map(repr, names))}."
            if names
            else "Leave it unbound in the circuit, or take it as an argument of your function."
        )
        raise InputError(f"The device has no parameter {name!r} to sweep. {known}")
    if others := [other for other in names if other != name]:
        raise InputError(
            f"The sweep of {name!r} leaves {', '.join(map(repr, others))} unbound. Bind all other "
            "parameters before you make the device."
        )


@dataclass(frozen=True)
class _WithKeyword:
    """A user's `device(settings, shots, name=value)`."""

    device: Any
    name: str
    value: Any

    def __call__(self, settings: Settings, shots: int, /) -> Array | Record:
        outcomes: Array | Record = self.device(settings, shots, **{self.name: self.value})
        return outcomes

    def fingerprint(self) -> str:
        return repr((fingerprint_of(self.device), self.name, self.value))

    def __getattr__(self, method: str) -> Any:
        if method not in _OF_ANY_STATE:
            raise AttributeError(method)
        return getattr(self.device, method)
