"""The table of engines: what each launcher can do, and how it is built, configured and started."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from . import settings
from .build import Recipe, require_quickfix_headers, standard_dictionaries
from .options import APPLICATIONS, BEGIN_STRINGS, ROLES, Abilities, Options


@dataclass(frozen=True)
class Engine:
    abilities: Abilities
    recipe: Recipe
    settings: Callable[[Options], str]
    command: Callable[[Path], list[str]]


def _java(folder: Path) -> list[str]:
    return [
        "java",
        # Short runs beside a busy tester: a quick start and few threads matter more than peak speed.
        "-XX:TieredStopAtLevel=1",
        "-XX:+UseSerialGC",
        # The performance counters are a file that would outlive a killed JVM.
        "-XX:-UsePerfData",
        "-Djava.net.preferIPv4Stack=true",
        "-Dorg.slf4j.simpleLogger.defaultLogLevel=off",
        "-cp",
        f"{folder}/classes:{folder}/lib/*",
        "Launcher",
    ]


_JAVA_TOOLS = {"javac": "a JDK, 11 or later", "mvn": "Maven"}
_FETCH_JARS = ("mvn", "--batch-mode", "--quiet", "dependency:copy-dependencies", "-DoutputDirectory=lib")
_JAVAC = ("javac", "-cp", "lib/*", "-d", "classes")
_QUICKFIX_J_SOURCES = ("Launcher.java", "Acknowledger.java", "PromptInitiator.java")
_PHILADELPHIA_SOURCES = ("Launcher.java", "Session.java", "Acknowledger.java")

_ALL = (
    Engine(
        Abilities(ROLES, BEGIN_STRINGS, APPLICATIONS, password=True),
        Recipe(
            "quickfix-cpp",
            files=("main.cpp", "applications.h"),
            # The headers have exception specifications, which C++17 removed.
            steps=(
                (
                    "g++",
                    "-std=c++14",
                    "-Wno-deprecated",
                    "main.cpp",
                    "-o",
                    "engine",
                    "-lquickfix",
                    "-pthread",
                ),
            ),
            tools={"g++": "g++"},
            check=require_quickfix_headers,
        ),
        settings.quickfix_cpp,
        lambda folder: [str(folder / "engine")],
    ),
    Engine(
        Abilities(ROLES, BEGIN_STRINGS, password=True),
        Recipe(
            "quickfix-j",
            files=("pom.xml", *_QUICKFIX_J_SOURCES),
            steps=(
                _FETCH_JARS,
                (*_JAVAC, *_QUICKFIX_J_SOURCES),
                # Its own dictionaries, for venuecheck's --dictionary.
                *(
                    ("jar", "xf", f"lib/quickfixj-messages-{name.lower()}-2.3.1.jar", f"{name}.xml")
                    for name in ("FIX42", "FIX44", "FIXT11", "FIX50SP2")
                ),
            ),
            tools=_JAVA_TOOLS,
        ),
        settings.quickfix_j,
        _java,
    ),
    Engine(
        Abilities(ROLES, BEGIN_STRINGS, tls=True, password=True),
        Recipe(
            "quickfix-go",
            files=("go.mod", "go.sum", "main.go", "acknowledger.go"),
            steps=(("go", "build", "-buildvcs=false", "-o", "engine", "."),),
            tools={"go": "Go 1.23 or later"},
        ),
        settings.quickfix_go,
        lambda folder: [str(folder / "engine")],
    ),
    Engine(
        Abilities(),
        Recipe("fixcore", files=("acceptor.py",), check=standard_dictionaries),
        settings.fixcore,
        lambda folder: [sys.executable, str(folder / "acceptor.py")],
    ),
    Engine(
        Abilities(quickfix_settings=False, password=True),
        Recipe(
            "jspurefix",
            files=("package.json", "acceptor.js"),
            # Its install script only unpacks dictionaries that are not used here.
            steps=(("npm", "install", "--ignore-scripts", "--no-package-lock", "--no-audit", "--no-fund"),),
            tools={"node": "Node.js 20 or later", "npm": "npm"},
        ),
        settings.jspurefix,
        lambda folder: ["node", str(folder / "acceptor.js")],
    ),
    Engine(
        Abilities(quickfix_settings=False, several_sessions=False),
        Recipe(
            "asyncfix",
            files=("acceptor.py",),
            steps=((sys.executable, "-m", "pip", "install", "--target=.", "asyncfix==1.0.1"),),
        ),
        settings.asyncfix,
        lambda folder: [sys.executable, str(folder / "acceptor.py")],
    ),
    Engine(
        Abilities(quickfix_settings=False, several_sessions=False, logs=False),
        Recipe(
            "philadelphia",
            files=("pom.xml", *_PHILADELPHIA_SOURCES),
            steps=(_FETCH_JARS, (*_JAVAC, *_PHILADELPHIA_SOURCES)),
            tools=_JAVA_TOOLS,
        ),
        settings.philadelphia,
        _java,
    ),
)

ENGINES = {engine.recipe.name: engine for engine in _ALL}
