PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: run test lint format bounds-check slow-check wheel-check lowest-check clients-check bench openapi constraints

run: $(VENV)/.service  ## Serve on 127.0.0.1:8000. Pass flags as ARGS="--port 9000".
	$(BIN)/sojourn serve $(ARGS)

test: $(VENV)/.dev  ## Run the tests.
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile $(ARGS)

lint: $(VENV)/.dev  ## Check style, types, layering and the deployment files.
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python .ci/check_deploy.py

format: $(VENV)/.dev  ## Mend what ruff can.
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

bounds-check: $(VENV)/.dev  ## Run the kernels' tests with every array index checked.
	NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=build/bounds $(BIN)/pytest -q -n 2 --dist loadfile \
		tests/engine/floor/test_day.py tests/engine/floor/test_fast_paths.py \
		tests/engine/floor/test_methods.py \
		tests/engine/floor/test_staffing.py tests/app/routes/test_backlog.py tests/app/routes/test_wait.py \
		tests/app/routes/steady tests/app/routes/working tests/app/routes/centre

slow-check: $(VENV)/.dev  ## Run the slow tests. Needs Chromium, PostgreSQL, PgBouncer and MariaDB.
	$(BIN)/pytest -q -m slow $(ARGS)

wheel-check: $(VENV)/.dev  ## Build the wheel, and try it outside the checkout.
	$(BIN)/python .ci/check_install.py

lowest-check: $(VENV)/.dev  ## Try the lowest versions that pyproject.toml allows.
	$(BIN)/python .ci/check_lowest.py

clients-check: $(VENV)/.service  ## Call the service from Java, Python and TypeScript. Needs a JDK and npm.
	$(BIN)/python .ci/check_clients.py

bench: $(VENV)/.bench  ## Measure speed. Pick tables with ARGS="promise".
	$(BIN)/python -m benchmarks $(ARGS)

openapi: $(VENV)/.service  ## Write openapi/openapi.json.
	$(BIN)/sojourn openapi > openapi/openapi.json

constraints:  ## Pin the newest versions that work together.
	$(PYTHON) -m venv --clear build/pins
	build/pins/bin/python -m pip install --quiet -e '.[dev,bench]'
	build/pins/bin/python -m pip freeze --exclude-editable > constraints.txt
	rm -r build/pins

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Sojourn needs Python 3.11 or later. Try: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.service: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e .
	@touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[dev]'
	@touch $@ $(VENV)/.service

$(VENV)/.bench: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[dev,bench]'
	@# One file of LINE is timed, and needs none of its dependencies, which clash with the pins.
	$(INSTALL) --no-deps line-solver==3.0.8.0
	@touch $@ $(VENV)/.dev $(VENV)/.service
