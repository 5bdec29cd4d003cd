# Snakemake needs `immutables`, which has no wheels for Python 3.14 and would need a C compiler there.
HAS_WHEELS := import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 14))
PYTHON ?= $(or $(shell for each in python3 python3.13 python3.12 python3.11; do \
	$$each -c '$(HAS_WHEELS)' 2>/dev/null && echo $$each && break; done),python3)
CORES ?= 2
BIN := .venv/bin
LOWEST := .venv/lowest

.PHONY: run test test-lowest validate benchmark test-slurm picture browser lint schema lock clean

run: .venv/.run  ## Analyse the bundled studies
	$(BIN)/casebound run --cores $(CORES)

# Where Python is told to write no bytecode, each process that a test starts would compile the package again.
test: .venv/.dev browser  ## Run the tests
	@$(BIN)/python -m compileall -q src
	$(BIN)/pytest --numprocesses $(CORES) --dist worksteal

# The tools of the tests have no lower bounds, so casebound's own dependencies are resolved first, without them.
test-lowest: .venv/.uv  ## Run the tests with the oldest versions that pyproject.toml allows
	$(BIN)/uv venv --quiet --clear --seed --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip compile --quiet --python $(LOWEST) --resolution lowest-direct --output-file $(LOWEST)/pins.txt \
		pyproject.toml
	$(BIN)/uv pip install --quiet --python $(LOWEST) --compile-bytecode --constraint $(LOWEST)/pins.txt --editable '.[dev]'
	$(LOWEST)/bin/pytest --numprocesses $(CORES) --dist worksteal

validate: .venv/.dev  ## Measure the intervals' coverage, and rewrite the figures in docs/validation.md
	$(BIN)/python -m benchmarks.coverage --cores $(CORES)

benchmark: .venv/.dev  ## Time casebound beside R and statsmodels
	$(BIN)/python -m benchmarks.speed

test-slurm: .venv/.dev  ## Run a study on a one-node Slurm cluster; needs root
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[slurm]'
	$(BIN)/pytest tests/slurm/on_a_cluster.py

picture: browser  ## Remake the README's picture of the main table
	$(BIN)/python -m docs.images.main_table

browser: .venv/.dev  ## Find or install the Chromium in which the report is tested
	@command -v chromium >/dev/null || command -v chromium-browser >/dev/null || command -v google-chrome >/dev/null \
		|| { [ "$$(id -u)" = 0 ] && [ -f /etc/debian_version ] && apt-get update -qq \
			&& DEBIAN_FRONTEND=noninteractive apt-get install -qqy --no-install-recommends chromium >/dev/null \
			&& command -v chromium >/dev/null; } \
		|| $(BIN)/playwright install $(if $(CI),--with-deps) chromium \
		|| echo "*** NO CHROMIUM COULD BE INSTALLED: THE BROWSER TESTS WILL BE SKIPPED, OR FAIL IF CI=true ***"

lint: .venv/.dev  ## Check style and types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

schema: .venv/.run  ## Regenerate the config's JSON Schema
	$(BIN)/python -m casebound.config.schema > workflow/schemas/config.schema.json

lock: .venv/.uv  ## Pin the newest allowed versions
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate --upgrade \
		--all-extras pyproject.toml --output-file constraints.txt

clean:  ## Remove intermediates and logs; reports/ stays
	rm -rf data/derived logs .snakemake

.venv/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "casebound needs Python 3.11 or newer: make PYTHON=python3.11 ...")'
	@$(PYTHON) -c '$(HAS_WHEELS)' || echo "On this Python, installing needs a C compiler. Python 3.11 to 3.13 need none."
	$(PYTHON) -m venv .venv

.venv/.uv: constraints.txt | .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --constraint constraints.txt uv
	@touch $@

.venv/.run: pyproject.toml constraints.txt | .venv/pyvenv.cfg
	@echo "Installing casebound into .venv. This takes a minute or two, once."
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable .
	@touch $@

.venv/.dev: .venv/.run
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	@touch $@
