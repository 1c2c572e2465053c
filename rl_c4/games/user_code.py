"""Runs users' Python files and modules, and keeps their text for hosts that lack them."""

import contextlib
import importlib
import importlib.util
import json
import site
import sys
import sysconfig
import tempfile
from collections.abc import Iterator, Mapping
from functools import cache
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

from rl_c4.errors import InputError, quote
from rl_c4.files.text import write_text
from rl_c4.games import user_files
from rl_c4.kernels.cache import CACHE_FOLDER, PACKAGE

USERS_FILES: dict[str, str] = {}
"""For each file name that appears in tracebacks, the user's own name for that code."""

_INSTALLED = [Path(sysconfig.get_path(key)).resolve() for key in ("stdlib", "purelib", "platlib")]
_INSTALLED += [PACKAGE.resolve(), Path(site.getusersitepackages()).resolve()]
_trusted: dict[str, Path] = {}  # what this process has run, in case the machine cannot remember


def is_python_file(name: str) -> bool:
    return name.lower().endswith(".py")


def is_users(file: Path) -> bool:
    """Whether it is neither ours nor part of Python or an installed package."""
    return file.is_absolute() and not any(map(file.resolve().is_relative_to, _INSTALLED))


def digest_of(file: Path) -> str:
    return user_files.digest(user_files.text_of(file))


def trust(key: str, file: Path) -> None:
    """Records that the user has named this code, so that a stored file may name it too."""
    _trusted[key] = file
    user_files.remember(key, file)


def trust_file(name: str) -> None:
    """Lets stored files name this one, by its path or its text, if it is a Python file."""
    for key in (name, digest_of(Path(name))) if is_python_file(name) else ():
        trust(key, Path(name))


def trusted(key: str) -> list[Path]:
    return [_trusted[key]] if key in _trusted else user_files.recall(key)


def trusted_file(name: str, digest: str, what: str, remedy: str) -> tuple[Path, bool]:
    """Finds the code that a stored file names, and says whether it is unchanged."""
    named, copies = trusted(name), trusted(digest)
    same = [place for place in named + copies if digest_of(place) == digest]
    if not (file := next(iter(same + named), None)):
        raise InputError(
            f"its {what} is the code in {quote(name, 200)}: to trust that file, or say where it "
            f"is now, {remedy}"
        )
    return file, bool(same)


def _cached_copy(source: str) -> Path:
    """A copy named by its hash: Numba's cache needs one path on every host."""
    path = (CACHE_FOLDER or Path(tempfile.mkdtemp())) / f"_game_{user_files.digest(source)}.py"
    if not path.exists():
        write_text(path, source)
    return path


@cache
def run(source: str, name: str) -> ModuleType:
    """Runs `source` as a module. Errors in it are reported under `name`."""
    path = _cached_copy(source)
    USERS_FILES[str(path)] = name
    if path.stem not in sys.modules:
        module = ModuleType(path.stem)
        module.__file__, sys.modules[path.stem] = str(path), module
        try:
            exec(compile(source, path, "exec"), vars(module))
        except BaseException:
            del sys.modules[path.stem]
            raise
    return sys.modules[path.stem]


class _Relayed:
    """Imports modules from their text, as the driver read it."""

    def __init__(self, modules: Mapping[str, list[str]]) -> None:
        self._modules = modules  # name: [path, text]

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in self._modules:
            return None
        is_package = Path(self._modules[name][0]).name in ("", "__init__.py")
        return importlib.util.spec_from_loader(name, self, is_package=is_package)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        name, text = self._modules[module.__name__]
        path = _cached_copy(text)
        module.__file__, USERS_FILES[str(path)] = name, name
        exec(compile(text, path, "exec"), vars(module))


class _Noting:
    """Notes the user's files as Python finds them, so that an error on import can name one."""

    def __init__(self, package: str) -> None:
        self.package, self.modules = package, {}  # type: ignore[var-annotated]

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> None:
        self.note(name, importlib.machinery.PathFinder.find_spec(name, path))

    def note(self, name: str, spec: ModuleSpec | None) -> None:
        top = name.partition(".")[0]
        if spec is None or top == "rl_c4" or not (spec.origin or ".py").endswith(".py"):
            return
        file = Path(spec.origin or next(iter(spec.submodule_search_locations or ()), "")).resolve()
        if top == self.package or is_users(file):
            if spec.origin:
                USERS_FILES[spec.origin] = str(file)
            self.modules[name] = [str(file), user_files.text_of(file)] if spec.origin else ["", ""]


@contextlib.contextmanager
def importing_from(folder: Path | None, key: str, package: str = "") -> Iterator[None]:
    """Lets code import from `folder`. What it imports of the user's is kept under `key`.

    A process to which that was relayed imports those texts instead.
    """
    key = f"modules of {key}"
    if (text := user_files.relayed(key)) is not None:
        if missing := {k: v for k, v in json.loads(text).items() if k not in sys.modules}:
            sys.meta_path.insert(0, _Relayed(missing))
        yield
        return
    if folder and str(folder) not in sys.path:
        sys.path.append(str(folder))
        importlib.invalidate_caches()
    sys.meta_path.insert(0, noting := _Noting(package))
    for name, module in list(sys.modules.items()):  # a script may have imported them already
        file = str(vars(module).get("__file__")) if isinstance(module, ModuleType) else ""
        is_beside = folder and file.startswith(str(folder / name.partition(".")[0]))
        if is_beside or (package and name.partition(".")[0] == package):
            noting.note(name, module.__spec__)
    try:
        yield
    finally:
        sys.meta_path.remove(noting)
    user_files.TEXTS[key] = json.dumps(noting.modules, sort_keys=True)
