PYTHON ?= python3
BIN := .venv/bin
CODE := fix history models strategies adapters properties corpus runner
FLOORS := .venv-floors
FLOOR_TESTS ?= tests --ignore tests/engines --ignore tests/test_installation.py
PORT ?= 9878
# The tests start hundreds of processes, and each would compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-engines test-floors lint bench engine install

run: install
	$(BIN)/venuecheck run

# More workers than cores, since many tests wait for timers.
test: install
	$(BIN)/pytest -n 7 --dist worksteal tests --ignore tests/engines
	$(BIN)/pytest -n 4 --pyargs venuecheck.properties

test-engines: install
	$(BIN)/python examples/engines/launch.py --build
	$(BIN)/pip install --quiet -r examples/matching/requirements.txt
	$(BIN)/pytest -n 6 --dist worksteal tests/engines

# The lowest version of each dependency that pyproject.toml allows, in an environment of its own.
test-floors:
	rm -rf build/lib
	$(PYTHON) -m venv --clear $(FLOORS)
	$(PYTHON) tests/floors.py > $(FLOORS)/pins.txt
	$(FLOORS)/bin/pip install --quiet -r $(FLOORS)/pins.txt wheel trustme
	$(FLOORS)/bin/pip wheel --quiet --no-deps --no-build-isolation -w $(FLOORS) .
	$(FLOORS)/bin/pip install --quiet --no-deps $(FLOORS)/venuecheck-*.whl
	$(FLOORS)/bin/pip check
	$(FLOORS)/bin/pytest -n 3 --dist worksteal $(FLOOR_TESTS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p venuecheck
	$(BIN)/lint-imports

bench: install
	$(BIN)/python benchmarks/speed.py

# make engine NAME=quickfix-cpp [PORT=9878] [OPTIONS="--role initiator"]
engine: install
	$(BIN)/python examples/engines/launch.py $(NAME) --port $(PORT) $(OPTIONS)

# A strict editable install links each file, so it is repeated when files come or go.
install:
	@test -d .venv || $(PYTHON) -m venv .venv
	@{ cat pyproject.toml; find $(CODE) -type f ! -name '*.pyc' | sort; } > .venv/wanted
	@cmp -s .venv/wanted .venv/installed && test -d build || { \
		echo "Installing into .venv"; \
		$(BIN)/pip install --quiet -e '.[dev]' --config-settings editable_mode=strict && \
		cp .venv/wanted .venv/installed; }
