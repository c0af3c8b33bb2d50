PYTHON ?= python3
# PyQt5 has no wheel for Linux on arm64.
APP := $(if $(filter Linux-aarch64,$(shell uname -s)-$(shell uname -m)),app-qt6,app)
BIN := .venv/bin
# A virtual display wherever there is one to be had: tests then neither need nor disturb a desktop.
SCREEN = $$(command -v xvfb-run >/dev/null && echo env QT_QPA_PLATFORM=xcb scripts/on-xvfb.sh)
# Tests change napari's settings, so keep them away from the user's own.
PYTEST = NAPARI_CONFIG=$(CURDIR)/.venv/napari-test.yaml $(SCREEN)
WORKERS ?= -p tests.workers --numprocesses=2 --dist=loadgroup
KERNEL_TESTS := $(addprefix tests/,building attributes test_rules.py tree filters objects measurements blocks)

.PHONY: run test test-lowest test-qt6 test-bounds test-install lint bench quality libraries

run: .venv/with-$(APP)
	$(BIN)/napari-maxtree --sample

test: .venv/with-$(APP) .venv/with-test
	$(PYTEST) $(BIN)/pytest $(WORKERS) $(ARGS)

# The same, with every dependency in pyproject.toml at its lower bound.
test-lowest: .venv-lowest/ready
	NUMBA_CACHE_DIR=$(CURDIR)/.venv-lowest/kernels $(PYTEST) .venv-lowest/bin/pytest $(WORKERS) $(ARGS)

test-qt6: .venv-qt6/ready
	$(PYTEST) .venv-qt6/bin/pytest tests/widgets $(ARGS)

test-bounds: .venv/with-$(APP) .venv/with-test
	NUMBA_BOUNDSCHECK=1 $(BIN)/pytest $(WORKERS) $(KERNEL_TESTS)

test-install: .venv/with-$(APP)
	scripts/check-install.sh $(CURDIR)/$(BIN)/python

lint: .venv/with-$(APP) .venv/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/npe2 validate --imports napari_maxtree/napari.yaml

# make bench [DATA=folder] [ARGS="first_result scaling"]
bench: .venv/with-$(APP) .venv/with-bench
	$(SCREEN) $(BIN)/python -m benchmarks $(if $(DATA),--data "$(DATA)") $(ARGS)

# make quality DATA=folder [ARGS=...], for the folder that holds truth/
quality: .venv/with-$(APP) .venv/with-bench
	$(if $(DATA),,$(error give the folder of images with known answers: make quality DATA=folder))
	$(BIN)/python -m benchmarks.quality --data "$(DATA)" $(ARGS)

libraries:
	@PYTHON=$(PYTHON) scripts/debian-libraries.sh

$(BIN)/python: | libraries
	$(PYTHON) -m venv .venv

.venv/with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@

.venv-qt6/ready: pyproject.toml | libraries
	$(PYTHON) -m venv .venv-qt6
	.venv-qt6/bin/python -m pip install --quiet --editable ".[app-qt6,test]"
	@touch $@

.venv-lowest/ready: pyproject.toml | libraries
	$(PYTHON) -m venv --clear .venv-lowest
	$(PYTHON) scripts/lowest-versions.py > .venv-lowest/lowest.txt
	.venv-lowest/bin/python -m pip install --quiet --constraint .venv-lowest/lowest.txt --editable ".[$(APP),test]"
	@touch $@

.NOTPARALLEL:
