# Every target does its own set-up, in .venv. It needs Python 3.11 or later, gcc and make.
PYTHON ?= $(shell python3.11 -c '' 2>/dev/null && echo python3.11 || echo python3)
BIN := .venv/bin
DATA := $(or $(NAVCORE_DATA),../shared/data)
# A folder for each version of the code, so that a campaign resumes until the code changes.
VERSION = $$($(BIN)/python -c 'from hil.version import code_version; print(code_version())')
# The tests' oracle. Later releases have a restrictive licence, and this one pins an old rosbags.
OUSTER_SDK := ouster-sdk==0.16.2
KERNELS := setup.py $(wildcard cython_ext/*.pyx cython_ext/*.pxd)

.PHONY: demo test lint check-install consistency real-faults detectable pole-study rtk-study \
	grid-study planner-study campaign campaign-poles campaign-grid campaign-sky thorough \
	calibration-study warm-study wrong-setups endurance bench bench-live bench-vehicle fuzz \
	cross-compile clean

demo: .venv/built
	$(BIN)/navcore demo --out out/demo

# The live tests run in real time, so they get the machine to themselves.
test: .venv/built .venv/with-dev
	$(BIN)/pytest -n 2 --dist loadfile --ignore tests/navapp/live
	$(BIN)/pytest tests/navapp/live

lint: .venv/with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

check-install: .venv/with-dev
	bash .ci/check-install $(abspath $(BIN)/python) $(MODE)

consistency: .venv/built .venv/with-dev
	$(BIN)/python -m tests.studies.consistency

real-faults: .venv/built .venv/with-dev
	$(BIN)/python -m tests.studies.real_faults $(DATA)

detectable: .venv/built .venv/with-dev
	$(BIN)/python -m tests.studies.detectable

pole-study: .venv/built .venv/with-dev
	$(BIN)/python -m tests.studies.pole_accuracy $(DATA)
	$(BIN)/python -m tests.studies.compiegne $(DATA)

rtk-study: .venv/built .venv/with-dev
	$(BIN)/python -m tests.studies.rtk_sets $(DATA)
	$(BIN)/python -m tests.studies.fujisawa $(DATA)
	$(BIN)/python -m tests.studies.orbit_accuracy $(DATA)

grid-study: .venv/built .venv/with-dev
	$(BIN)/python -m benchmarks.repaved
	$(BIN)/python -m benchmarks.grid_map

planner-study: .venv/built .venv/with-dev
	$(BIN)/python -m tests.studies.sky_figures $(DATA)
	$(BIN)/python -m tests.studies.trip_accuracy $(DATA)

calibration-study: .venv/built .venv/with-dev
	$(BIN)/python -m tests.studies.calibration_study $(DATA)
	$(BIN)/python -m tests.studies.lidar_setups

warm-study: .venv/built .venv/with-dev
	$(BIN)/python -m tests.studies.warm_start $(DATA)

wrong-setups: .venv/built .venv/with-dev
	$(BIN)/python -m tests.studies.wrong_setups

endurance: .venv/built .venv/with-dev
	$(BIN)/python -m tests.studies.endurance

campaign: .venv/built
	$(BIN)/navcore campaign city examples/underpasses.toml --runs 1200 --out out/campaign/$(VERSION)

campaign-poles: .venv/built
	$(BIN)/navcore campaign examples/street.toml --only 'street-*' --runs 153 --out out/poles/$(VERSION)

campaign-grid: .venv/built
	$(BIN)/navcore campaign examples/grid.toml --only 'grid-*' --runs 90 --out out/grid/$(VERSION)

campaign-sky: .venv/built
	$(BIN)/navcore campaign examples/sky.toml --only 'sky-*' --runs 900 --out out/sky/$(VERSION)

thorough: .venv/built .venv/with-dev
	HYPOTHESIS_PROFILE=thorough $(BIN)/pytest

bench: .venv/built .venv/with-dev .venv/with-bench
	$(BIN)/python -m compileall -q cython_ext navcore drivers hil navapp
	$(BIN)/python -m benchmarks

bench-live: .venv/built
	$(BIN)/python -m benchmarks.live city

bench-vehicle: .venv/built
	$(BIN)/python -m benchmarks.live boulevard
	$(BIN)/python -m benchmarks.live boulevard --busy

fuzz: .venv/built .venv/with-dev .venv/with-fuzz
	$(BIN)/python -m tests.fuzz

cross-compile: .venv/with-fuzz
	bash .ci/cross-compile $(abspath $(BIN)/python)

clean:
	rm -rf .venv build dist out *.egg-info cython_ext/*.so

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

# The extras go in by name, so that asking for one does not compile the kernels again.
.venv/with-%: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/python -c 'import tomllib; p = tomllib.load(open("pyproject.toml", "rb"))["project"]; \
		print(*p["dependencies"], *p["optional-dependencies"]["$*"], sep="\n")' > $@.txt
	$(BIN)/pip install --quiet -r $@.txt
	$(if $(filter dev,$*),$(BIN)/pip install --quiet --no-deps $(OUSTER_SDK))
	touch $@

.venv/built: pyproject.toml $(KERNELS) | .venv/pyvenv.cfg
	@echo "Compiling the kernels; this takes about two minutes."
	$(BIN)/pip install --quiet --editable .
	touch $@
