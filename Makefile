PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt
SOAPY_PACKAGES := python3-soapysdr libsoapysdr-dev g++ iproute2

.PHONY: run test lint soapy bench check-long

run: .venv/run-installed
	$(BIN)/skynull run $(ARGS)

test: soapy lint
	$(BIN)/pytest --numprocesses 2 $(ARGS)

bench: soapy .venv/dev-installed
	$(BIN)/python -m benchmarks $(ARGS)

check-long: soapy .venv/dev-installed
	$(BIN)/pytest -m long --capture=no $(ARGS)

lint: .venv/dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# SoapySDR's binding has no wheel. Where it cannot be installed, its tests skip and say how.
soapy:
	@if [ "$$(id -u)" = 0 ] && command -v apt-get >/dev/null \
		&& ! dpkg -s $(SOAPY_PACKAGES) >/dev/null 2>&1; then \
		apt-get update -qq && DEBIAN_FRONTEND=noninteractive \
		apt-get install -y -qq --no-install-recommends $(SOAPY_PACKAGES); \
	fi

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/run-installed: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable .
	@touch $@

.venv/dev-installed: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable '.[dev]'
	@touch $@ .venv/run-installed
