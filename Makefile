# Every target sets up what it needs: uv in .tools, then Python 3.10 and the locked packages in .venv.
PYTHON ?= python3
UV := .tools/bin/uv
BIN := .venv/bin

.PHONY: setup demo test lint lock

setup: .venv/.ready

demo: setup
	$(BIN)/lava-motion demo --out demo

test: setup
	$(BIN)/python -m pytest

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

lock: $(UV)
	$(UV) pip compile pyproject.toml --extra search --group dev --universal --python-version 3.10 \
		--no-header --no-annotate --quiet --output-file requirements.lock

$(UV):
	$(PYTHON) -m venv .tools
	.tools/bin/python -m pip install --quiet uv

.venv/.ready: requirements.lock pyproject.toml | $(UV)
	$(UV) venv --quiet --allow-existing .venv
	$(UV) pip install --quiet --python $(BIN)/python --requirements requirements.lock --editable .
	touch $@
