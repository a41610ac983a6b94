PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
OLDEST := build/oldest

# $(WITH)test is a file that says the extra "test" is installed.
WITH := $(VENV)/.with-
WITH_R := $(if $(shell command -v Rscript),$(VENV)/.rpy2)

.PHONY: demo test setup lint docs vignettes examples installs oldest bench paper calibration accuracy trees \
  incomplete stages who_gains judging power harm patients

demo: $(WITH)datasets $(WITH)plot
	@$(BIN)/python examples/opt.py

test: $(WITH)test $(WITH_R)
	@$(if $(WITH_R),,echo "R is not installed, so the R tests are skipped.")
	$(BIN)/python -m pytest -n 2 --dist loadfile --no-loadscope-reorder -rsfE

# Installs what the checks need. Run it before running several of them side by side.
setup: $(WITH)dev $(WITH_R)

lint: $(WITH)dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(WITH)docs
	rm -rf site
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs --doctree-dir build/doctrees --fresh-env . site
	cp site/README.html site/index.html
	@echo "Open site/index.html"

# Rewrites vignettes/rendered/ and the README's output. PAGES=2-fusion does one page.
vignettes: $(WITH)docs $(WITH_R)
	$(BIN)/python tools/render.py $(PAGES)

# Runs the same pages, and fails if a claim is false or the output shown is out of date.
examples: $(WITH)docs $(WITH_R)
	$(BIN)/python tools/render.py --check $(PAGES)

# The wheel and the R tarball in empty environments; the sdist and git URL as far as their wheels.
installs: $(WITH)dev $(WITH_R)
	$(BIN)/python -m pytest -m installs -rsfE tests/install

# The Python tests at the lower bounds in pyproject.toml, which have wheels up to Python 3.12.
# TESTS=tests/data runs some of them.
oldest:
	$(PYTHON) -m venv --clear $(OLDEST)
	sed -nE '/^dependencies/,/^test/ s/.*"([a-z-]+)(\[.*\])?>=([0-9.]+)".*/\1==\3/p' \
	  pyproject.toml > $(OLDEST)/pins.txt
	echo "pyarrow<26  # later ones need NumPy 2, and do not tell pip" >> $(OLDEST)/pins.txt
	$(OLDEST)/bin/python -m pip install --quiet --constraint $(OLDEST)/pins.txt ".[test]"
	$(OLDEST)/bin/pytest -q --disable-warnings -p no:cacheprovider --ignore tests/r \
	  -m "not installs and not slow" $(TESTS)

bench: $(WITH)test
	$(BIN)/python -m benchmarks.speed

paper calibration incomplete stages who_gains judging power harm: $(WITH)test
	$(BIN)/python -m benchmarks.$@

patients: $(WITH)test
	$(BIN)/python -m benchmarks.who_gains.patients

accuracy trees: $(WITH)bench
	$(BIN)/python -m benchmarks.$@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(WITH)%: pyproject.toml | $(BIN)/python
	@echo "Installing fitr and its $* extra into $(VENV)"
	@$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@ $(if $(filter dev,$*),$(addprefix $(WITH),datasets plot test docs))

$(VENV)/.rpy2: r_bridge/R/install.R | $(BIN)/python
	@$(BIN)/python -m pip install --quiet "$$(Rscript -e 'source("$<"); cat(rpy2_requirement())')" \
	  && touch $@ || echo "rpy2 did not build, so the R tests cannot run. See docs/r.md."
