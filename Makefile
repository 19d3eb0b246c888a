# `make demo` and `make test` set up all that they need, in .venv and build/.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip --quiet --disable-pip-version-check
NATIVE := $(shell find native -name '*.[ch]pp')
CXX_FILES := $(NATIVE) $(wildcard tests/native/*.cpp)
EDITABLE := --no-build-isolation -Cbuild-dir=build/native -e

.PHONY: demo test lint format build stubs bench portability clean

demo: $(VENV)/.demo build/flights.csv
	$(BIN)/tallymark profile build/flights.csv --null NA

test: lint
	$(BIN)/pytest -q -n auto

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	@$(BIN)/clang-format --dry-run --Werror $(CXX_FILES)

format: $(VENV)/.dev
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .
	@$(BIN)/clang-format -i $(CXX_FILES)

build: $(VENV)/.built

# Run this after changing a binding.
stubs: $(VENV)/.built
	$(BIN)/python -m nanobind.stubgen -q -m tallymark._native -o src/tallymark/_native.pyi

bench: $(VENV)/.bench
	$(BIN)/python -m compileall -q src
	$(BIN)/python -m benchmarks $(ONLY)

# Runs the AVX-512 and aarch64 code under emulation. docs/keys.md lists what it needs.
portability: $(VENV)/.tools
	scripts/check_portability.sh $(BIN)/python

clean:
	rm -rf $(VENV) build dist

$(VENV)/.tools:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Tallymark needs Python 3.11 or later: run make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(PIP) install --upgrade pip scikit-build-core nanobind cmake ninja
	@touch $@

$(VENV)/.built: $(VENV)/.tools pyproject.toml CMakeLists.txt $(NATIVE)
	@echo "Building the extension. The first time takes a minute or two."
	PATH="$(abspath $(BIN)):$$PATH" $(PIP) install $(EDITABLE) .
	@touch $@

# Each of these installs the requirements of the extra with its name.
$(VENV)/.demo $(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: pyproject.toml | $(VENV)/.built
	$(BIN)/python scripts/requirements.py $* | $(PIP) install -r /dev/stdin
	@touch $@

build/flights.csv: | $(VENV)/.demo
	$(BIN)/python scripts/flights.py $@
