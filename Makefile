# Every target creates .venv and installs what it needs.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: benchmark test lint docs speed publish

benchmark: .venv/.installed-rl
	$(BIN)/windsched benchmark

test: .venv/.installed-dev
	$(BIN)/pytest -n 2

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

# Regenerates the published results, the shipped agents and the README's table and picture.
publish: .venv/.installed-rl
	$(BIN)/windsched benchmark --full
	$(BIN)/python benchmarks/publish.py results/full

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed-%: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[$*]"
	touch $@
