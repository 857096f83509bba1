"""Compiled kernels on disk. Whatever goes wrong here costs a compilation, and no more.

Numba's own cache raises on a damaged file or a full disk, runs machine code without checking it,
and sees changes to the kernel's own source file only. This one keeps Numba's choice of folder and
its serialisation. It has no shared index: each signature of a kernel has one file, which starts
with a checksum of its content and of all that it was compiled from. So a stale file fails the same
check as a damaged one, before any of it is unpickled, and is replaced after the compilation.
"""

import ast
import contextlib
import functools
import hashlib
import importlib.util
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize

from frsvt._base.files import staged

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache(caching.NullCache):
    """The cache of one kernel. `on_miss` is called before each compilation."""

    def __init__(self, function: Callable[..., Any], on_miss: Callable[[], None]) -> None:
        self._function, self._on_miss = function, on_miss
        # Taken at import, so that it describes the code in memory even if the files change later.
        self._stamp = _source_stamp(function.__module__)

    def install(self, dispatcher: Any) -> None:
        """Take the place of the dispatcher's own cache, and raise if it has none."""
        del dispatcher._cache
        dispatcher._cache = self

    def load_overload(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(Exception):
            context.refresh()
            content = self._path(signature, context.codegen()).read_bytes()
            checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if checksum == self._checksum(payload):
                compiled_for, reduced = pickle.loads(payload)
                if compiled_for == signature:  # The name of the file only has it as text.
                    return self._backend.rebuild(context, reduced)
        self._on_miss()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            if self._backend.check_cachable(compiled):
                payload = serialize.dumps((signature, self._backend.reduce(compiled)))
                with staged(self._path(signature, compiled.codegen)) as draft:
                    draft.write_bytes(self._checksum(payload) + payload)

    @functools.cached_property
    def _backend(self) -> Any:
        """It raises if it finds no folder to write to."""
        return caching.CompileResultCacheImpl(self._function)

    def _path(self, signature: Any, codegen: Any) -> Path:
        key = hashlib.sha256(repr((signature, codegen.magic_tuple())).encode()).hexdigest()[:16]
        folder = self._backend.locator.get_cache_path()
        return Path(folder, f"{self._backend.filename_base}.{key}.nbi")

    def _checksum(self, payload: bytes) -> bytes:
        return hashlib.sha256(self._stamp + payload).digest()


def _source_stamp(module: str) -> bytes:
    """A hash of a module's source, and of all that it imports from its package, directly or not.

    That covers whatever its kernels can inline or freeze, and the options that they compile with.
    """
    package = module.partition(".")[0]
    root = Path(sys.modules[package].__file__ or "").parent.parent
    sources: dict[str, bytes] = {}
    pending = [module]
    while pending:
        name = pending.pop()
        if name in sources or name.partition(".")[0] != package:
            continue
        path = root.joinpath(*name.split("."))
        for file in (path / "__init__.py", path.with_suffix(".py")):
            if file.is_file():
                sources[name] = file.read_bytes()
                parent = ".".join(file.parent.relative_to(root).parts)
                pending += _imported_names(sources[name], parent)
    if module not in sources:
        raise ImportError(f"the source of {module} is not in a file")
    stamp = hashlib.sha256(numba.__version__.encode())
    for name in sorted(sources):
        stamp.update(sources[name])
    return stamp.digest()


@functools.cache
def _imported_names(source: bytes, package: str) -> list[str]:
    """The full names of all that `source` imports, whether or not they are modules."""
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            origin = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            names += [origin, *(f"{origin}.{alias.name}" for alias in node.names)]
    return names
