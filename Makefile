# Needs only Python 3.11 or newer. Each target makes the virtual environment that it runs in.
PYTHON ?= python3
# Containers often set it, and each of the tests' many processes would compile all that it imports.
unexport PYTHONDONTWRITEBYTECODE

# Many tests start processes of their own, so more than a few at once would only crowd them.
PYTEST = .venv/bin/python -m pytest --numprocesses logical --maxprocesses 4 --dist loadfile \
	--no-loadscope-reorder

.PHONY: demo test test-slow lint benchmark-env

demo: .venv-demo/installed
	.venv-demo/bin/chunglu generate demo --nodes 1M --mean-degree 40 --exponent 2.5 --seed 1 --overwrite
	@echo 'For example:'
	@echo "  .venv-demo/bin/python -c \"import duckdb; duckdb.sql('FROM read_parquet(\\\"demo/edges/*\\\")').show()\""

test: .venv/installed
	$(PYTEST) -m "not slow"

test-slow: .venv/installed
	$(PYTEST) -m slow

lint: .venv/installed
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy

benchmark-env: .venv-benchmark/installed

.venv/installed: EXTRA = test
.venv-demo/installed: EXTRA = duckdb
.venv-benchmark/installed: EXTRA = benchmark

# uv installs all this several times faster than pip.
%/installed: pyproject.toml
	$(PYTHON) -m venv $*
	$*/bin/python -m pip install --quiet --disable-pip-version-check uv
	$*/bin/uv pip install --quiet --python $*/bin/python --editable ".[$(EXTRA)]"
	touch $@
