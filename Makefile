# Every target sets up the virtual environment first.
PYTHON ?= python3
COMMITS ?= 3
BIN := .venv/bin
READY := .venv/.installed
SUITE ?= paper
OUT := reports/$(SUITE)-$(shell date +%Y%m%d-%H%M%S)
# Building these from source takes long and fails obscurely, so only wheels are taken.
COMPILED := numba,llvmlite,numpy,scipy,pandas,matplotlib,pillow,h5py,pydantic-core,dimod,dwave-samplers,dwave-optimization,dwave-preprocessing,minorminer
NO_WHEEL := If pip found no matching distribution, a pinned package has no wheel for this machine. That is so on Intel Macs and on \
	Python 3.15. Use Python 3.11 to 3.14, as in make PYTHON=python3.13, on Linux, Windows or Apple silicon. Or else try other \
	versions of the packages, which are untested: pip install .

.PHONY: setup test test-slow lint report refresh-report bench ratios overhead history validate real-race fit embeddings

setup: $(READY)

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "qdp needs Python 3.11 or later: make PYTHON=...")'
	$(PYTHON) -m venv .venv
	@$(BIN)/python -m pip install --quiet --only-binary $(COMPILED) -c constraints.txt -e '.[dev]' || { $(BIN)/python -c \
		'import platform as p; print(f"""\nqdp could not be installed on Python {p.python_version()}, {p.system()} {p.machine()}.\n$(NO_WHEEL)""")' >&2; exit 1; }
	@touch $@

test: $(READY)
	$(BIN)/pytest -q -n 2 --dist worksteal -p no:benchmark

# asv on real commits, the built wheel and the oldest libraries, which each install an environment; and the longest runs.
test-slow: $(READY)
	$(BIN)/pytest -q -n 2 --dist worksteal -p no:benchmark -m slow

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Into a new folder that git ignores.
report: $(READY)
	$(BIN)/qdp run $(SUITE) --out $(OUT)

# Replaces the committed report.
refresh-report: report
	rm -rf reports/$(SUITE)
	mkdir reports/$(SUITE)
	cp -R $(OUT)/report.md $(OUT)/figures reports/$(SUITE)

# --benchmark-only makes it an error if timing is off, as it silently is under xdist.
bench: $(READY)
	@mkdir -p reports
	$(BIN)/pytest -q benchmarks/pytest --benchmark-only --benchmark-json=reports/bench.json \
		--benchmark-columns=median,iqr,rounds --benchmark-time-unit=ms

ratios: $(READY)
	$(BIN)/python -m benchmarks.scripts.ratios $(PARTS)

# DATA is a folder that holds clones of the public hardware data; see docs/emulator.md.
validate: $(READY)
	$(BIN)/python -m benchmarks.validation.page "$(or $(DATA),$(error Give DATA=DIR))" reports/validation.html \
		qdp/emulator/checks.json

# A real chip's published times against sa and renormalise on this machine, which should be quiet.
real-race: $(READY)
	$(BIN)/python -m benchmarks.validation.real_race "$(or $(DATA),$(error Give DATA=DIR))"

fit: $(READY)
	$(BIN)/python -m benchmarks.validation.fit "$(or $(DATA),$(error Give DATA=DIR))"

embeddings: $(READY)
	$(BIN)/python benchmarks/scripts/embeddings.py

overhead: $(READY)
	$(BIN)/python benchmarks/scripts/overhead.py

# make exits with 2 when a command fails, except in its question mode, where it passes on the 1 of a line marked +.
# So a regression gives 1, as it does for `qdp compare`. asv looks for the interpreter on PATH.
ifeq ($(MAKECMDGOALS),history)
MAKEFLAGS += --question
endif
history:
	+@MAKEFLAGS= $(MAKE) --silent setup PYTHON=$(PYTHON)
	+@MAKEFLAGS= PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/python -m benchmarks.scripts.history $(COMMITS)
