# `make demo` and `make test` set up all that they need, in .venv and build/.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip --quiet --disable-pip-version-check
NATIVE := $(shell find native -name '*.[ch]pp')
CXX_FILES := $(NATIVE) $(wildcard tests/native/*.cpp)
EDITABLE := --no-build-isolation -Cbuild-dir=build/native -e
SANITIZED := .venv-sanitize
SANITIZED_EDITABLE := -Ccmake.define.TALLYMARK_SANITIZE=ON -Ccmake.build-type=RelWithDebInfo \
	-Ccmake.define.CMAKE_CXX_FLAGS=-D_GLIBCXX_ASSERTIONS -Cinstall.strip=false \
	--no-build-isolation -Cbuild-dir=build/sanitize -e

.PHONY: demo test lint format build stubs bench calibrate plots installs portability saved fuzz sanitize clean

demo: $(VENV)/.demo build/flights.csv
	$(BIN)/tallymark profile build/flights.csv --null NA

test: lint
	$(BIN)/pytest -q -n auto --dist loadgroup

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo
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

# Hours on two cores. `make calibrate ONLY="Distinct --seeds 100"` runs a part.
calibrate: $(VENV)/.built $(VENV)/.dev
	PYTHONPATH=tests $(BIN)/python -m calibration $(ONLY)

# Redraws docs/plots. `make plots ONLY=tracking` draws one.
plots: $(VENV)/.dev build/flights.csv
	PYTHONPATH=tests $(BIN)/python scripts/plots.py $(ONLY)

# Installs by each route into an empty environment. `make installs ONLY=wheel` tries one.
installs: $(VENV)/.built
	scripts/check_install.sh $(BIN)/python $(or $(ONLY),wheel sdist git oldest)

# Writes the files that tests/saved lacks. `make saved ONLY=Moments` also rewrites those.
saved: $(VENV)/.built $(VENV)/.dev
	PYTHONPATH=tests $(BIN)/python -m saved $(ONLY)

# Each target gets FUZZ_SECONDS. `make fuzz ONLY=decoder` runs one.
FUZZ_SECONDS ?= 60
fuzz: $(VENV)/.built $(VENV)/.dev
	PYTHONPATH=tests $(BIN)/python -m fuzz --seconds $(FUZZ_SECONDS) $(ONLY)

# The tests and a short fuzz under AddressSanitizer and UBSan. TESTS is passed to pytest.
sanitize:
	$(MAKE) VENV=$(SANITIZED) EDITABLE="$(SANITIZED_EDITABLE)" $(SANITIZED)/.built $(SANITIZED)/.dev
	scripts/sanitized.sh $(SANITIZED)/bin/python -m pytest -q --capture=sys $(TESTS)
	PYTHONPATH=tests scripts/sanitized.sh $(SANITIZED)/bin/python -m fuzz --seconds 15

clean:
	rm -rf $(VENV) $(SANITIZED) build dist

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
