# Each target makes its own environment, and remakes it when pyproject.toml changes.
PYTHON ?= python3

.PHONY: demo test bench

demo: .venv-demo/installed
	.venv-demo/bin/rig run udds

test: .venv/installed
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports --no-cache
	.venv/bin/pytest -n 4 --dist loadfile --no-loadscope-reorder

bench: .venv/installed
	.venv/bin/python -m benchmarks

.venv-demo/installed: pyproject.toml
	$(PYTHON) -m venv .venv-demo
	.venv-demo/bin/pip install --quiet --editable .
	touch $@

# Most of what is installed is never imported, so it is not compiled.
.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet --no-compile --editable '.[dev]'
	touch $@
