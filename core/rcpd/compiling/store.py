"""Keeps machine code between runs.

numba's own cache misses edits to the files that a kernel draws on, and won't read a folder that it can't write.
"""

import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import compiler, config, registry, serialize
from numba.core.runtime.nrt import rtsys
from platformdirs import user_cache_path

_NUMBA: Any = config
_DIGEST_BYTES = 32


class Shelf:
    """One kernel's file for this kind of machine. It starts with a digest of the sources and of what follows."""

    def __init__(self, function: Any, settings: object) -> None:
        self._function, self._context = function, registry.cpu_target.target_context
        tools = sys.version, numba.__version__, np.__version__, _NUMBA.BOUNDSCHECK, _NUMBA.OPT
        machine = _digest(repr((function.__code__.co_filename, tools, self._context.codegen().magic_tuple())).encode())
        self._name = f"{function.__module__}.{function.__name__}-{machine.hex()[:16]}.kernel"
        self._sources = _digest(repr(settings).encode(), *_sources(function, set()))

    def contents(self) -> bytes | None:
        """None unless some folder has them whole and up to date."""
        for folder in _folders(self._function):
            with suppress(OSError):
                data = (folder / self._name).read_bytes()
                if data[:_DIGEST_BYTES] == _digest(self._sources, data[_DIGEST_BYTES:]):
                    return data[_DIGEST_BYTES:]
        return None

    def take(self) -> Any:
        if (data := self.contents()) is None:
            return None
        runtime: Any = rtsys  # all that machine code needs; numba's own cache would load the whole compiler
        runtime.initialize(self._context)
        result: Any = compiler.CompileResult
        return result._rebuild(self._context, *pickle.loads(data))

    def put(self, result: Any) -> None:
        """A full disk only costs the next run its time."""
        if (folder := writable_folder(self._function)) and not result.library.has_dynamic_globals:
            data, draft = serialize.dumps(result._reduce()), folder / f"{self._name}.{os.getpid()}"  # type: ignore[no-untyped-call]
            with suppress(OSError):
                draft.write_bytes(_digest(self._sources, data) + data)
                draft.replace(folder / self._name)


def writable_folder(function: Any) -> Path | None:
    for folder in _folders(function):
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _folders(function: Any) -> list[Path]:
    if _NUMBA.CACHE_DIR:
        return [Path(_NUMBA.CACHE_DIR)]
    return [Path(function.__code__.co_filename).with_name("__pycache__"), user_cache_path("rcpd") / "kernels"]


def _sources(function: Any, seen: set[Any]) -> Iterator[bytes]:
    """Its file, the constants that it names, and the same of each part that it calls."""
    seen.add(function)
    yield _file_digest(function.__code__.co_filename)
    for value in map(function.__globals__.get, function.__code__.co_names):
        if hasattr(value, "py_func"):
            yield from () if value.py_func in seen else _sources(value.py_func, seen)
        else:
            yield value.tobytes() if isinstance(value, np.ndarray) else repr(getattr(value, "__name__", value)).encode()


@cache
def _file_digest(path: str) -> bytes:
    return _digest(Path(path).read_bytes())


def _digest(*parts: bytes) -> bytes:
    return hashlib.sha256(b"\0".join(parts)).digest()
