# Each target first makes .venv and installs what it needs, at the versions in constraints.txt.

# The first Python that the pins are made for; otherwise `make PYTHON=/path/to/python3`.
PYTHON ?= $(shell for python in python3 python3.13 python3.12 python3.11; do \
	$$python -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 14))' 2>/dev/null \
	&& echo $$python && exit; done; echo python3)
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile
# Those that need no real readings. The others name their arguments in their first lines.
BENCHMARKS ?= dtw engine parse convert partition_summary page_routes response_speed stream

.PHONY: help install demo test lint bench starter lock
.NOTPARALLEL:

help: ## List the targets.
	@awk -F ':.*## ' '/^[a-z]+:.*## / { printf "make %-8s %s\n", $$1, $$2 }' Makefile

install: .venv/has-reports ## Install the command as .venv/bin/shapecast.

demo: .venv/has-reports ## Run the whole path on a local Kafka. ARGS=FILE uses your readings.
	$(BIN)/shapecast demo $(ARGS)

test: .venv/has-dev ## Run the tests. ARGS go to pytest.
	$(BIN)/python -m pytest $(ARGS)

lint: .venv/has-dev ## Check style, types and the layers.
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: .venv/has-bench ## Run the benchmarks, or some: BENCHMARKS=stream ARGS=latency.
	set -e; for name in $(BENCHMARKS); do $(BIN)/python -m benchmarks.$$name $(ARGS); done

starter: .venv/has-reports ## Train the starter model again, on simulated homes.
	$(BIN)/python -m stream_app.local.starter

# "fewest" keeps a package at one version for every Python, so that its pin needs no marker.
lock: .venv/made ## Pin what pyproject.toml needs. ARGS=--upgrade moves to the newest versions.
	$(INSTALL) uv
	$(BIN)/uv pip compile --quiet pyproject.toml --all-extras --universal --python-version 3.11 \
		--fork-strategy fewest --no-annotate --no-header --output-file constraints.txt $(ARGS)
	sed -i.bak 's/ *;.*//' constraints.txt && rm constraints.txt.bak

.venv/has-%: pyproject.toml constraints.txt .venv/made
	$(INSTALL) --constraint constraints.txt --editable '.[$*]'
	@touch $@

.venv/made:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' \
		|| { echo "Shapecast needs Python 3.11 or later: make PYTHON=/path/to/python3" >&2; exit 1; }
	$(PYTHON) -m venv .venv
	@touch $@
