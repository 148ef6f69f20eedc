"""A matching engine in Python: `--venue python:module:factory`. It runs in a child process."""

from __future__ import annotations

import signal
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import FrameType, SimpleNamespace
from typing import Any, NoReturn

from venuecheck.adapters.capabilities import Capabilities
from venuecheck.adapters.hooks import load_hook, takes
from venuecheck.adapters.processes.hosting import Crashed, hosted
from venuecheck.adapters.settings import Settings
from venuecheck.adapters.trading.engine_gateway import EngineGateway
from venuecheck.adapters.trading.engine_guard import EngineFailed, Guarded, describe
from venuecheck.fix.errors import CheckError
from venuecheck.models.lit.engine import Refused

_NATIVE_SECONDS = 5  # beyond the child's own alarm, which native code keeps it from hearing


class PythonGateway(EngineGateway):
    @staticmethod
    def capabilities(settings: Settings) -> Capabilities:
        return Capabilities(user_code=True)

    def connect(self) -> object:
        try:
            methods = hosted(self.settings, _start, self.settings)
        except Crashed as crash:
            # What an earlier scenario did to memory can kill a process now, so a new one is tried.
            try:
                hosted(self.settings, _start, self.settings)
            except Crashed as again:
                raise CheckError(f"{self.settings.venue} made no engine: it {again}.") from None
            raise EngineFailed(crash) from None
        return SimpleNamespace(**{name: partial(self._in_child, _call, name) for name in methods})

    def close(self) -> None:
        """An engine may crash when it is freed, and that belongs to this scenario."""
        try:
            self._in_child(_free)
        except EngineFailed as failure:
            self.break_down(failure)

    def _in_child(self, function: Callable[..., object], *arguments: object) -> Any:
        seconds = self.settings.limits.reply_seconds
        try:
            result = hosted(
                self.settings, _timed, seconds, function, *arguments, seconds=seconds + _NATIVE_SECONDS
            )
        except Crashed as crash:
            raise EngineFailed(crash) from None
        if isinstance(result, Refused | EngineFailed):
            raise result
        return result


GATEWAY = PythonGateway

# The rest runs in the child.

_engines: list[Guarded] = []


class _Hung(BaseException):
    """It is no `Exception`, since the engine may catch those."""


def _start(settings: Settings) -> set[str]:
    _free()
    try:
        factory = load_hook(settings.venue.removeprefix("python:"), settings.folder)
        if not (takes(factory, 0) or takes(factory, 4)):
            raise CheckError(
                f"{settings.venue} must be a class or factory that takes no arguments, or a function "
                "outranks(side, a, b, market)."
            )
        _engines.append(Guarded(factory() if takes(factory, 0) else None, settings.venue))
    except CheckError:
        raise
    except (Exception, SystemExit) as error:
        raise CheckError(f"{settings.venue} made no engine: it raised {describe(error)}") from error
    return _engines[0].methods


def _free() -> None:
    _engines.clear()


def _call(method: str, *arguments: object) -> object:
    return _engines[0].call(method, *arguments)


def _timed(seconds: float, function: Callable[..., object], *arguments: object) -> object:
    """A refusal or a failure is returned, since the host passes on no exception but `CheckError`."""
    signal.signal(signal.SIGALRM, _interrupt)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        return function(*arguments)
    except (Refused, EngineFailed) as error:
        return error
    except _Hung as place:
        return EngineFailed(f"did not return from a call{place}")
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


def _interrupt(_number: int, frame: FrameType | None) -> NoReturn:
    raise _Hung(f" ({Path(frame.f_code.co_filename).name}, line {frame.f_lineno})" if frame else "")
