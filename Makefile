# Every target sets up what it needs: uv in .tools, then the locked packages and Lava in .venv.
# That is made from PYTHON if it is 3.10 to 3.14, and else from one that uv finds or fetches.
PYTHON ?= python3
VENV_PYTHON ?= $(shell $(PYTHON) -c 'import sys; \
	print(sys.executable if 10 <= sys.version_info[1] <= 14 else ">=3.10,<3.15")')
UV := .tools/bin/uv
BIN := .venv/bin
DL_ENV ?= .tools/lava-dl
NIR_ENV ?= .tools/importers
TORCH_ENV ?= .tools/torch
PEERS_ENV ?= .tools/peers

.PHONY: setup demo docs tutorials test test-torch test-training test-lava-dl test-importers bench lint lock

setup: .venv/.ready

demo: setup
	$(BIN)/lava-motion demo --out demo

docs: setup
	$(BIN)/python docs/api.py docs/api

tutorials: setup
	$(UV) pip install --quiet --python $(BIN)/python --constraints requirements.lock jupyterlab
	$(BIN)/jupyter lab tutorials/01_events.ipynb --notebook-dir .

test: export OMP_NUM_THREADS = 1
test: export OPENBLAS_NUM_THREADS = 1
test: setup
	-PYTHONPATH=. $(BIN)/python .ci/compile.py  # the tests name any fault better
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile

# Training by gradients, snnTorch's NIR importer and Sinabs's mapper for Speck. torch comes from pip,
# which can be set up to take a CPU build. Sinabs pins an older NIR, so it gets a folder of its own.
test-torch: $(UV)
	test -x $(TORCH_ENV)/bin/python || PYENV_VERSION=3.11 python3.11 -m venv $(TORCH_ENV)
	$(TORCH_ENV)/bin/python -m pip install --quiet torch==2.13.0
	$(UV) pip install --quiet --python $(TORCH_ENV)/bin/python --constraints requirements.lock \
		--editable ".[nir]" --group torch-tests
	$(UV) pip install --quiet --python $(TORCH_ENV)/bin/python --target $(TORCH_ENV)/sinabs \
		--no-deps sinabs==3.1.3 pbr nir==1.0.4 nirtorch==2.0.2
	$(TORCH_ENV)/bin/python -c "import snntorch"  # or the tests would skip
	$(TORCH_ENV)/bin/python -m pytest tests/training tests/importers/test_nir.py \
		tests/importers/test_import.py -k "training or test_snntorch or (snntorch and direction)"
	PYTHONPATH=$(TORCH_ENV)/sinabs $(TORCH_ENV)/bin/python -c "import sinabs"
	PYTHONPATH=$(TORCH_ENV)/sinabs $(TORCH_ENV)/bin/python -m pytest tests/importers/test_speck.py

test-training: test-torch
	$(TORCH_ENV)/bin/python -m pytest tests/ball -k fine_tuning

# lava-dl and Norse bring torch, several GB. DL_ENV may be an environment that already has it.
test-lava-dl: $(UV)
	test -x $(DL_ENV)/bin/python || PYENV_VERSION=3.10 $(UV) venv --quiet --python 3.10 $(DL_ENV)
	$(UV) pip install --quiet --python $(DL_ENV)/bin/python --editable ".[lava-dl,nir]" \
		--group lava-dl-tests
	$(DL_ENV)/bin/python -c "import lava.lib.dl.netx, norse.torch"  # or the tests would skip
	$(DL_ENV)/bin/python -m pytest tests/lava_dl tests/importers/test_import.py -k "lava_dl or slayer"

# Sinabs pins an older NIR than the others need, so the environment changes between two runs.
test-importers: $(UV)
	test -x $(NIR_ENV)/bin/python || PYENV_VERSION=3.10 $(UV) venv --quiet --python 3.10 $(NIR_ENV)
	$(UV) pip install --quiet --python $(NIR_ENV)/bin/python --editable ".[nir]" --group importers
	$(NIR_ENV)/bin/python -c "import norse.torch, snntorch, neurobench"  # or the tests would skip
	$(NIR_ENV)/bin/python -m pytest tests/importers -k "not sinabs and not speck"
	$(UV) pip install --quiet --python $(NIR_ENV)/bin/python --no-deps \
		sinabs==3.1.3 pbr nir==1.0.4 nirtorch==2.0.2
	$(NIR_ENV)/bin/python -c "import sinabs"
	$(NIR_ENV)/bin/python -m pytest tests/importers -k "sinabs or speck"

# The peers have an environment of their own, with torch. Brian2 and the C loop need a compiler.
bench: export OMP_NUM_THREADS = 1
bench: export OPENBLAS_NUM_THREADS = 1
bench: setup
	test -x $(PEERS_ENV)/bin/python || PYENV_VERSION=3.10 $(UV) venv --quiet --python 3.10 $(PEERS_ENV)
	$(UV) pip install --quiet --python $(PEERS_ENV)/bin/python \
		--requirements benchmarks/peers/requirements.txt
	$(BIN)/python benchmarks/compare.py $(PEERS_ENV)/bin/python
	set -e; for name in inner_loop trajectory through_lava endurance hots motion flow fixed_point \
		fixed_point_systems rules processors reading denoise sweep many_files stock_learning; do echo; $(BIN)/python benchmarks/$$name.py; done

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

lock: $(UV)
	$(UV) pip compile pyproject.toml --extra lava --extra search --extra nir --extra ros --group dev --universal --python-version 3.10 \
		--no-header --no-annotate --quiet --output-file requirements.lock

$(UV):
	$(PYTHON) -m venv .tools
	.tools/bin/python -m pip install --quiet uv

.venv/.ready: requirements.lock pyproject.toml | $(UV)
	test -x $(BIN)/python || $(UV) venv --quiet --allow-existing .venv --python "$(VENV_PYTHON)"
	$(UV) pip install --quiet --compile-bytecode --python $(BIN)/python \
		--requirements requirements.lock --editable .
	$(UV) pip install --quiet --compile-bytecode --python $(BIN)/python --no-deps lava-nc==0.10.0
	touch $@
