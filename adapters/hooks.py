"""Imports users' code by name."""

from __future__ import annotations

import importlib
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

from venuecheck.fix.errors import CheckError, suggestion


def import_module(name: str, folder: Path) -> ModuleType:
    """Look in the config's folder and the current one, as well as among installed packages."""
    for place in (folder.resolve(), Path.cwd()):
        if str(place) not in sys.path:
            sys.path.append(str(place))
    try:
        return importlib.import_module(name)
    except (Exception, SystemExit) as error:
        raise CheckError(f"Cannot import '{name}': {type(error).__name__}: {error}") from error


def load_hook(name: str, folder: Path) -> Callable[..., Any]:
    """The callable that `module:name` names."""
    module_name, _, attribute = name.partition(":")
    if not (module_name and attribute):
        raise CheckError(f"'{name}' names no function. Write it as module:function.")
    module = import_module(module_name, folder)
    hook: Callable[..., Any] | None = getattr(module, attribute, None)
    if hook is not None and not callable(hook):
        raise CheckError(f"'{name}' cannot be called. Name a function or a class.")
    if hook is None:
        raise CheckError(
            f"'{module_name}' has no function '{attribute}'.{suggestion(attribute, dir(module))}"
        )
    return hook


def takes(function: Callable[..., object], count: int) -> bool:
    """Whether a hook can be called with so many arguments."""
    try:
        inspect.signature(function).bind(*[None] * count)
    except TypeError:
        return False
    except ValueError:  # compiled code may not publish its signature
        pass
    return True
