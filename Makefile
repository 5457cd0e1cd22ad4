PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
# The other libraries choose their own versions of everything but torch.
TORCH := $(shell grep '^torch==' constraints.txt)

# These start many processes or draw every figure, so `make integrations` runs them.
LONG := tests/guest/test_files.py tests/paper/test_figures.py \
	tests/agents/test_training.py tests/agents/test_like_for_like.py tests/agents/test_own_task.py

.PHONY: train test lint speed integrations wheel reach studies stock docs site

train: $(INSTALLED)
	$(BIN)/python train.py $(ARGS)

test: $(INSTALLED)
	$(ONE_THREAD) $(BIN)/pytest -q -n 2 --dist worksteal $(LONG:%=--ignore=%) $(ARGS)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

speed: $(INSTALLED)
	$(ONE_THREAD) $(BIN)/python benchmarks/speed.py $(ARGS)

reach: $(INSTALLED)
	$(ONE_THREAD) $(BIN)/python benchmarks/reach.py $(ARGS)

studies: $(INSTALLED)
	$(ONE_THREAD) $(BIN)/python benchmarks/studies.py $(ARGS)

stock: $(INSTALLED)
	$(ONE_THREAD) $(BIN)/python benchmarks/stock_track.py $(ARGS)

docs: $(INSTALLED)
	$(BIN)/python benchmarks/publish.py $(ARGS)

site: .venv/.site
	PATH="$(CURDIR)/$(BIN):$$PATH" $(ONE_THREAD) $(BIN)/sphinx-build -q -W -E -c docs \
		-d build/doctrees . build/site $(ARGS)
	@echo "The site is in build/site/index.html"

integrations: $(INSTALLED) .venv-examples/.installed .venv-rllib/.installed
	$(ONE_THREAD) $(BIN)/pytest -q -n 2 --dist worksteal $(LONG) \
		tests/integrations/test_shipped_figures.py tests/integrations/test_many_writers.py
	$(ONE_THREAD) .venv-examples/bin/pytest -q -n 2 --dist worksteal \
		tests/integrations/test_examples.py
	$(ONE_THREAD) .venv-examples/bin/pytest -q -n 2 tests/integrations/test_sionna_files.py \
		tests/integrations/test_octave.py tests/integrations/test_jax.py \
		tests/integrations/test_exports.py tests/integrations/test_neighbours.py
	$(ONE_THREAD) .venv-rllib/bin/pytest -q -n 2 tests/envs
	$(ONE_THREAD) .venv-rllib/bin/pytest -q tests/integrations/test_ray.py

wheel: $(INSTALLED)
	$(BIN)/pytest -q tests/integrations/test_installing.py

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -c constraints.txt -e ".[dev]"
	touch $@

.venv/.site: $(INSTALLED) docs/requirements.txt
	$(BIN)/pip install --quiet -c constraints.txt -r docs/requirements.txt
	touch $@

.venv-%/.installed: examples/requirements-%.txt pyproject.toml constraints.txt
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --no-compile $(TORCH) -e . hypothesis pytest pytest-xdist -r $<
	touch $@
