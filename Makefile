# Every target creates .venv and installs what it needs.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: benchmark test test-quick test-lowest lint docs speed publish

benchmark: .venv/.installed-rl
	$(BIN)/windsched benchmark

test: .venv/.installed-dev
	$(BIN)/pytest -n 2 --dist worksteal

# Leaves out the tests that are marked slow.
test-quick: .venv/.installed-dev
	$(BIN)/pytest -n 2 --dist worksteal -m "not slow"

# The tests with the lowest release of each dependency that pyproject.toml allows.
test-lowest: .venv-lowest/.installed
	.venv-lowest/bin/pytest $(or $(TESTS),-n 2)

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Builds the manual as a site. Open build/manual/index.html. Any warning fails the build.
docs: .venv/.installed-docs
	$(BIN)/mkdocs build --strict

speed: .venv/.installed-speed
	$(BIN)/python benchmarks/speed

# Regenerates the published results, the shipped agents and the manual's table and picture.
publish: .venv/.installed-rl
	$(BIN)/python benchmarks/publish.py --run
	$(BIN)/python benchmarks/publish.py benchmarks/unpublished
	rm -r benchmarks/unpublished

.venv-lowest/.installed: pyproject.toml constraints.txt tests/support/lowest.py
	$(PYTHON) -m venv --clear $(@D)
	$(@D)/bin/python tests/support/lowest.py > $(@D)/pins.txt
	$(@D)/bin/python -m pip install --quiet -c constraints.txt -c $(@D)/pins.txt -e ".[dev,speed]"
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed-%: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[$*]"
	touch $@
