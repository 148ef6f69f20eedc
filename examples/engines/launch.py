"""Build and run a third-party FIX engine on loopback. See README.md beside this file."""

import os
import sys

from launcher.build import BuildError, build
from launcher.engines import ENGINES
from launcher.options import BuildRequest, parse


def main(arguments: list[str]) -> int:
    request = parse(arguments, ENGINES)
    try:
        if isinstance(request, BuildRequest):
            for name in request.names:
                build(ENGINES[name].recipe)
            return 0
        engine = ENGINES[request.name]
        command = engine.command(build(engine.recipe))
        settings = engine.settings(request)
        if request.log_dir:
            request.log_dir.mkdir(parents=True, exist_ok=True)
        # The engine takes over this process, so no signal can leave a child behind. Its settings
        # travel in the environment, so there is no file to remove either.
        given = {"ENGINE_SETTINGS": settings, "ENGINE_PASSWORD": request.password}
        os.execvpe(command[0], command, {**os.environ, **given})
    except (BuildError, OSError) as error:
        print(f"launch.py: {error}", file=sys.stderr)
        return 2


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
