PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint docs install-check windows-check benchmark screenshots

demo: $(VENV)/installed
	@if [ -n "$$DISPLAY$$WAYLAND_DISPLAY" ]; then sh scripts/system_packages.sh || true; fi
	$(BIN)/hsin demo --overwrite

test: $(VENV)/installed
	@sh scripts/system_packages.sh --xvfb
	@$(BIN)/python -m compileall -q src  # or else each process that a test starts may have to
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/npe2 validate src/napari_hsin/napari.yaml

docs: $(VENV)/installed
	$(BIN)/python -m pip install --quiet --editable ".[docs]"
	$(BIN)/mkdocs build --strict

install-check: $(VENV)/installed
	@sh scripts/system_packages.sh --xvfb
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/python scripts/check_install.py

windows-check: $(VENV)/installed
	$(BIN)/python -m pip install --quiet uv
	PYTHON=$(BIN)/python sh scripts/check_windows.sh

screenshots: $(VENV)/installed
	$(BIN)/python scripts/screenshots.py
	$(BIN)/python scripts/first_picture.py

benchmark: $(VENV)/installed
	$(BIN)/python -m pip install --quiet --editable ".[benchmark]"
	for name in benchmarks/bench_*.py; do $(BIN)/python $$name || exit; done

$(VENV)/installed: pyproject.toml
	@$(PYTHON) -c "import sys; sys.version_info >= (3, 11) or sys.exit('Python 3.11 or later is needed: make PYTHON=/path/to/python')"
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[all,test]"
	touch $@
