# Every target sets up the virtual environment first.
PYTHON ?= python3
COMMITS ?= 3
BIN := .venv/bin
READY := .venv/.installed
SUITE ?= paper
OUT := reports/$(SUITE)-$(shell date +%Y%m%d-%H%M%S)

.PHONY: setup test test-slow lint report refresh-report bench ratios overhead history validate fit embeddings

setup: $(READY)

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "qdp needs Python 3.11 or later: make PYTHON=...")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -c constraints.txt -e '.[dev]'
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
	$(BIN)/python -m benchmarks.validation.page "$(or $(DATA),$(error Give DATA=DIR))" reports/validation.html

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
