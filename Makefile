PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready

.PHONY: demo test lint bench paper accuracy calibration

demo: $(READY)
	@$(BIN)/python examples/jobs.py

test: $(READY)
	@if command -v Rscript >/dev/null; then \
	  $(BIN)/python -m pip install --quiet \
	    "$$(Rscript -e 'source("r_bridge/R/install.R"); cat(rpy2_requirement())')" \
	  || echo "rpy2 did not build, so the R tests cannot run. See docs/r.md."; \
	else echo "R is not installed, so the R tests are skipped."; fi
	$(BIN)/python -m pytest -n 2 --dist loadfile -rs

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(READY)
	$(BIN)/python -m benchmarks.speed

paper calibration: $(READY)
	$(BIN)/python -m benchmarks.$@

accuracy: $(READY)
	$(BIN)/python -m pip install --quiet --editable ".[bench]"
	$(BIN)/python -m benchmarks.accuracy

$(READY): pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
