PYTHON ?= python3
BIN := .venv/bin

.PHONY: test

test:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet "pip>=25.1"
	$(BIN)/pip install --quiet --editable ".[all]" --group test --group oracles
	$(BIN)/pytest -q
