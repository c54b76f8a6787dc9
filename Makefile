PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt
SOAPY_PACKAGES := python3-soapysdr libsoapysdr-dev g++ iproute2
CHROMIUM := $(or $(SKYNULL_BROWSER),$(shell which chromium chromium-browser google-chrome))

.PHONY: run test lint soapy browser bench check-long limits pictures

# A run starts many processes. Where Python is told to keep no bytecode, each would compile anew.
COMPILE := $(BIN)/python -m compileall -q configs controller dsp nodes sim_backend skynull skynull_kernels

# Without ARGS, a drop that shows the method. tests/manual checks the fractions that are quoted.
run: .venv/run-installed
	@$(COMPILE)
	$(BIN)/skynull run $(or $(ARGS),--seed 2)
ifndef ARGS
	@echo "Seed 2 is a drop in which cancelling works: closed_loop gains over 10 dB in 46% of drops, and over 30 dB in 27%."
	@echo "Next, watch a flight: $(BIN)/skynull run field --seed 2 --set run.duration_s=10 --watch"
endif

test: soapy
	@$(MAKE) --no-print-directory --jobs 2 browser lint
	@$(COMPILE)
	$(BIN)/pytest --numprocesses 3 --dist loadfile $(ARGS)

bench: soapy browser .venv/dev-installed
	@$(COMPILE)
	$(BIN)/python -m benchmarks $(ARGS)

check-long: soapy .venv/dev-installed
	$(BIN)/pytest -m long --capture=no $(ARGS)

# Each plot is one sweep of the daemons. An interrupted one resumes.
LIMITS := runs/limits
SWEEP := $(BIN)/skynull sweep --level samples --drops 10 --scheme closed_loop --set run.frames=5
limits: .venv/run-installed
	$(SWEEP) flight --vary uav.speed_mps=0,20,40,80,160,300 --out $(LIMITS)/speed
	$(SWEEP) flight --vary frame.gap_s=0.004,0.007,0.02,0.05,0.15,0.5 --out $(LIMITS)/gap
	$(SWEEP) paper --vary sim.phase_walk_deg=0.1,0.3,1,3,10,30 --out $(LIMITS)/phase-noise
	$(SWEEP) flight --vary channel.rician_k_db=0,10,15,20,30,40 --out $(LIMITS)/rician
	$(SWEEP) field --vary sim.oscillator=shared,gpsdo-ocxo,gpsdo-tcxo,free-running \
		--out $(LIMITS)/oscillator
	$(SWEEP) field --vary channel.scatter_spread_deg=0.2,0.5,2,8,30 --out $(LIMITS)/spread
	$(SWEEP) field --vary channel.ground_reflection=0,0.3,0.5,0.7,0.9 --out $(LIMITS)/reflection
	$(SWEEP) field --vary uav.gust_mps=0,1,2,4,8 --out $(LIMITS)/gusts
	$(BIN)/skynull sweep --level samples --drops 10 --set run.frames=1 --out $(LIMITS)/backhaul
	for plot in speed gap phase-noise rician oscillator spread reflection gusts; do \
		cp $(LIMITS)/$$plot/sweep.png docs/images/limits-$$plot.png; done

pictures: browser .venv/dev-installed
	$(BIN)/python -m docs.pictures

lint: .venv/dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# SoapySDR's binding and the browser have no wheel. Without them, their tests skip and say why.
define apt-install
@if [ "$$(id -u)" = 0 ] && command -v apt-get >/dev/null \
	&& [ "$$(dpkg -s $(1) 2>/dev/null | grep -c 'ok installed')" != $(words $(1)) ]; then \
	apt-get update -qq && DEBIAN_FRONTEND=noninteractive \
	apt-get install -y -qq --no-install-recommends $(1); \
fi
endef

soapy:
	$(call apt-install,$(SOAPY_PACKAGES))

browser:
	$(if $(CHROMIUM),@:,$(call apt-install,chromium))

$(BIN)/python:
	$(PYTHON) -m venv .venv

# Even an editable install holds a copy of the pytest plugin, and compiles the kernels.
INSTALLED_FROM := pyproject.toml constraints.txt skynull/_pytest_plugin.py \
	hatch_build.py $(wildcard skynull_kernels/*.[ch])

.venv/run-installed: $(INSTALLED_FROM) | $(BIN)/python
	$(PIP) --editable '.[watch]'
	@touch $@

.venv/dev-installed: $(INSTALLED_FROM) | $(BIN)/python
	$(PIP) --editable '.[dev]'
	@touch $@ .venv/run-installed
