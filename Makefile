PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := pytest -q -n auto --maxprocesses 4 --dist worksteal
MATRIX := 0.3*cos(2*k) + 0.2*L + 0.1*R + 0.4

.PHONY: demo check test docs lint bench test-lowest clean

demo: $(VENV)/ready
	mkdir -p build
	$(BIN)/blockwave encode "$(MATRIX)" -n 20 -o build/m.qasm
	$(BIN)/blockwave verify "$(MATRIX)" -n 4

check: lint
	$(BIN)/$(PYTEST) -m quick

test: lint docs
	$(BIN)/$(PYTEST)

docs: $(VENV)/ready
	$(BIN)/python docs/site/build.py

lint: $(VENV)/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(VENV)/ready: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --python $(VENV) --compile-bytecode -e ".[dev]"
	touch $@

# The peers get an environment of their own: they are never dependencies of the product. It needs
# Python 3.12, which is found or fetched unless BENCH_PYTHON names one.
bench: .venv-bench/ready
	.venv-bench/bin/python benchmarks/run.py
	.venv-bench/bin/python benchmarks/scaling.py

.venv-bench/ready: pyproject.toml benchmarks/requirements.txt benchmarks/requirements-nwqlib.txt
	$(PYTHON) benchmarks/environment.py .venv-bench
	touch $@

# The tests again, with every declared dependency at its lower bound.
test-lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	.venv-lowest/bin/python -m pip install --quiet uv
	.venv-lowest/bin/uv pip install --quiet --python .venv-lowest --compile-bytecode --resolution lowest-direct -e ".[dev]"
	.venv-lowest/bin/$(PYTEST)

clean:
	rm -rf .venv .venv-bench .venv-lowest build dist
