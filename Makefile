PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/pip install --quiet --constraint constraints.txt

.PHONY: demo test quick lint docs reference install

demo: $(VENV)/.installed
	$(BIN)/snakemake
	$(BIN)/edu status config/config.yaml

# Most of the tests' time is spent waiting for SLURM, so more workers than cores pay off.
# They start thousands of Pythons, which must not each compile the package again.
test: $(VENV)/.developing
	PYTHONDONTWRITEBYTECODE= OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 4 --dist worksteal

quick: $(VENV)/.developing
	PYTHONDONTWRITEBYTECODE= OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist worksteal -m "not slow"

lint: $(VENV)/.developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/lint-imports

# The manual, in site/. A broken link or a page that is not in mkdocs.yml is an error.
docs: $(VENV)/.developing
	$(BIN)/mkdocs build

# What is generated from the code. Tests fail while it is out of date.
reference: $(VENV)/.developing
	$(BIN)/python scripts/reference.py
	$(BIN)/python scripts/config_schema.py

install: $(VENV)/.installed

$(VENV)/.developing: EXTRAS = [test,lint,docs]
$(VENV)/.installed $(VENV)/.developing: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	@echo "Installing into $(VENV). The first time, this takes a few minutes."
	$(PIP) --editable ".$(EXTRAS)"
	touch $(VENV)/.installed $@
