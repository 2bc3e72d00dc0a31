"""Pickle problems and functions for a worker that may not be able to import the user's modules."""

import functools
import io
import pickle
import sys
import threading
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from typing import Any

import cloudpickle

from arbopt.errors import InputError
from arbopt.validation.running.fingerprint import SHARED_GENERATORS, Fingerprint
from arbopt.validation.running.tasks import Parcel

_CACHED = type(functools.cache(len))
_unpacking = threading.Lock()


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if type(value) is _CACHED and _goes_by_value(value):  # pickle would send its name alone
            return _cached, (value.__wrapped__, value.cache_parameters())
        if type(value) is functools.cached_property:  # which holds a lock before Python 3.12
            return functools.cached_property, (value.func,), {"attrname": value.attrname}
        for index, generator in enumerate(SHARED_GENERATORS):
            if value is generator:  # a copy would not be seeded
                return _shared_generator, (index,)
        return super().reducer_override(value)


def _goes_by_value(function: Any) -> bool:
    modules = {"__main__", *cloudpickle.list_registry_pickle_by_value()}
    return function.__module__ in modules or "<locals>" in function.__qualname__


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return functools.lru_cache(**parameters)(function)


def _shared_generator(index: int) -> object:
    return SHARED_GENERATORS[index]


def pack(value: object, what: str) -> Parcel:
    """Pickle a value twice if it draws on the user's modules: naming their code, and holding it."""
    if _unpacking.locked():
        raise RuntimeError("a module that validates as it is imported would start workers without end")
    try:
        found = Fingerprint(value)
    except RecursionError:
        raise InputError(f"{what} cannot be sent to a worker process: its data nest too deeply") from None
    importable = [name for name in found.modules if name in sys.modules and name != "__main__"]
    pickles, reason = [], None
    for modules in ([], importable) if importable else ([],):
        try:
            pickles.append(_dump(value, modules))
        except Exception as error:
            reason = error
    if not pickles:
        raise InputError(f"{what} cannot be sent to a worker process: {reason}")
    return Parcel(found.digest, tuple(pickles), tuple(importable))


def unpack(parcel: Parcel) -> Any:
    """Import the user's code if that gives what the digest describes; else take the copy that was sent."""
    with _unpacking:
        if len(parcel.pickles) == 1:
            return pickle.loads(parcel.pickles[0])
        with suppress(Exception, SystemExit):
            imported = pickle.loads(parcel.pickles[0])
            if Fingerprint(imported).digest == parcel.digest:
                return imported
        try:
            return pickle.loads(parcel.pickles[1])
        except Exception:
            return pickle.loads(parcel.pickles[0])


def _dump(value: object, by_value: Iterable[str]) -> bytes:
    with ExitStack() as stack, io.BytesIO() as file:
        for name in set(by_value) - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        _Pickler(file).dump(value)
        return file.getvalue()
