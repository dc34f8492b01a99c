# Every target sets up what it needs, in virtual environments inside this folder.
PYTHON ?= python3
BIN := .venv/bin
PEERS := .venv-peers/bin
KERNELS := setup.py $(wildcard pspm/_kernels/*.pyx pspm/_kernels/*.pxd csrc/*)

.PHONY: demo test lint docs bench bench-large bench-accuracy check-arm sanitize dist clean

demo: .venv/kernels
	$(BIN)/pspm demo --out out/demo

test: lint docs
	$(BIN)/pytest -q

lint: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(BIN):$$PATH" cython-lint pspm
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

docs: .venv/tools
	$(BIN)/sphinx-build -q -W --keep-going docs build/docs

bench: .venv-peers/ready
	$(PEERS)/python -m pytest -q bench --benchmark-autosave --benchmark-columns=min,median,rounds
	$(PEERS)/python -m bench.targets
	$(PEERS)/python -m bench.limits
	$(PEERS)/python -m bench.reading
	$(PEERS)/python -m bench.compare

bench-large: .venv-peers/ready
	$(PEERS)/python -m bench.large
	$(PEERS)/python -m bench.scaling

bench-accuracy: .venv-peers/ready
	$(PEERS)/python -m bench.accuracy
	$(PEERS)/python -m bench.recovery
	$(PEERS)/python -m bench.connectivity

check-arm:
	tests/c/check.sh

sanitize: .venv/tools
	scripts/sanitize.sh $(BIN)

dist: .venv/pip
	$(BIN)/pip install -q --group dist
	scripts/dist.sh $(BIN)

clean:
	rm -rf .venv .venv-peers build dist *.egg-info pspm/_kernels/*.so

.venv/pip .venv-peers/pip:
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install -q "pip>=25.1"
	touch $@

.venv/kernels: pyproject.toml $(KERNELS) | .venv/pip
	$(BIN)/pip install -q --editable ".[plot]"
	touch $@

.venv/tools: pyproject.toml $(KERNELS) | .venv/pip
	$(BIN)/pip install -q --editable ".[all]" --group build --group test --group oracles --group lint --group docs
	touch $@ .venv/kernels

.venv-peers/ready: pyproject.toml $(KERNELS) | .venv-peers/pip
	$(PEERS)/pip install -q --editable ".[plot,interop]" --group peers
	touch $@
