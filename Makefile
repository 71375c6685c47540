# Every target sets up the virtual environment first.
PYTHON ?= python3
COMMITS ?= 3
BIN := .venv/bin
READY := .venv/.installed
OUT := reports/paper-$(shell date +%Y%m%d-%H%M%S)

.PHONY: setup test test-slow lint report refresh-report bench ratios overhead history validate fit embeddings

setup: $(READY)

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "qdp needs Python 3.11 or later: make PYTHON=...")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -c constraints.txt -e '.[dev]'
	@touch $@

test: $(READY)
	$(BIN)/pytest -q -n 2 --dist worksteal -p no:benchmark

# asv on real commits, and the built wheel. Each installs an environment of its own.
test-slow: $(READY)
	$(BIN)/pytest -q -n 2 --dist worksteal -p no:benchmark -m slow tests/slow

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Into a new folder that git ignores.
report: $(READY)
	$(BIN)/qdp run paper --out $(OUT)

# Replaces the committed report.
refresh-report: report
	rm -rf reports/paper
	mkdir reports/paper
	cp -R $(OUT)/report.md $(OUT)/figures reports/paper

# --benchmark-only makes it an error if timing is off, as it silently is under xdist.
bench: $(READY)
	@mkdir -p reports
	$(BIN)/pytest -q benchmarks/pytest --benchmark-only --benchmark-json=reports/bench.json \
		--benchmark-columns=median,iqr,rounds --benchmark-time-unit=ms

ratios: $(READY)
	$(BIN)/python benchmarks/scripts/ratios.py

# DATA is a folder that holds clones of the public hardware data; see docs/emulator.md.
validate: $(READY)
	$(BIN)/python -m benchmarks.validation.page "$(or $(DATA),$(error Give DATA=DIR))" reports/validation.html

fit: $(READY)
	$(BIN)/python -m benchmarks.validation.fit "$(or $(DATA),$(error Give DATA=DIR))"

embeddings: $(READY)
	$(BIN)/python benchmarks/scripts/embeddings.py

overhead: $(READY)
	$(BIN)/python benchmarks/scripts/overhead.py

# The pages are written even if a benchmark fails, and the failure is then passed on.
# asv looks for the interpreter on PATH.
history: export PATH := $(CURDIR)/$(BIN):$(PATH)
history: $(READY)
	@mkdir -p .asv
	$(BIN)/asv machine --yes > /dev/null
	git rev-list --first-parent --max-count=$(COMMITS) HEAD > .asv/commits
	$(BIN)/asv run --skip-existing-commits HASHFILE:.asv/commits; status=$$?; \
	if [ $$(wc -l < .asv/commits) -gt 1 ]; then $(BIN)/asv compare --only-changed HEAD~1 HEAD; fi; \
	$(BIN)/asv publish && $(BIN)/qdp history && exit $$status
