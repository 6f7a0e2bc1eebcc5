PYTHON ?= python3
REALIZATIONS ?= 8
BIN := .venv/bin
INSTALLED := .venv/.installed
PACKAGES := --constraint constraints.txt --editable '.[dev]'
# A process takes whole files, in the order that tests/conftest.py gives them.
BY_FILE := --dist loadfile --no-loadscope-reorder

.PHONY: install demo test test-bounds test-slow test-slurm test-wine test-qemu test-lowest test-newest lint docs bench figures

install: $(INSTALLED)

# uv is several times faster, but pip knows the mirrors and certificates in pip.conf.
$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "uavsim needs Python 3.11 or newer: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode $(PACKAGES) \
		|| $(BIN)/pip install --quiet $(PACKAGES)
	$(BIN)/python -m compileall -q uavsim
	touch $@

demo: install
	$(BIN)/uavsim campaign launch campaigns/own_goal.toml

test: install
	$(BIN)/pytest --numprocesses 2 $(BY_FILE)

# Kernels check no index, so a wrong one reads other memory in silence. This run makes it an error.
test-bounds:
	NUMBA_BOUNDSCHECK=1 $(MAKE) test

# These tests often wait for another process, so three keep two cores busy.
test-slow: install
	$(BIN)/pytest --numprocesses 3 $(BY_FILE) -m slow --durations 20

test-slurm: install
	bash tests/slurm/run.sh

test-wine test-qemu: test-%: install
	bash tests/systems/run.sh $*

# The quick suite with the lowest declared versions, and with the newest: make test-newest PYTHON=...
test-lowest test-newest: test-%: install
	$(BIN)/uv venv --quiet --clear --python $(PYTHON) .venv-$*
	$(BIN)/uv pip install --quiet --python .venv-$* --compile-bytecode --editable '.[dev]' \
		--resolution $(if $(filter lowest,$*),lowest-direct,highest)
	.venv-$*/bin/pytest --numprocesses 2 $(BY_FILE)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# It writes docs/reference/ from the code, and fails on a broken link.
docs: install
	$(BIN)/python -m manual
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict
	@echo "To read it with search: $(BIN)/python -m http.server --bind 127.0.0.1 --directory build/site"

figures: install
	$(BIN)/python -m analysis.paper --realizations $(REALIZATIONS) $(FIGURES)

bench: install
	@$(BIN)/uv pip install --quiet --python $(BIN)/python --constraint constraints.txt --editable '.[bench]'
	@$(BIN)/python -m benchmarks.run $(SECTIONS)
