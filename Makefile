PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip --disable-pip-version-check
KERNELS := $(shell find twin -name '*.pyx' -o -name '*.pxd' -o -name '*.pxi')
INPUTS := pyproject.toml requirements.lock setup.py $(KERNELS)
COMMA := ,

.PHONY: demo test check install servers up lock

demo: install
	$(BIN)/twin demo

test: $(VENV)/.dev servers
	$(BIN)/pytest -n 2 --dist loadfile

check: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: $(VENV)/.product

servers:
	@sh tests/install-servers.sh

up:
	$(PYTHON) deploy/make_env.py
	docker compose up -d --build

# Records the versions now in the environment.
lock: $(VENV)/.dev
	$(PIP) freeze --all --exclude-editable --exclude pip | sed 's/+cpu$$//' > requirements.lock

# Bytecode is compiled last, on every core: pip would use one.
define install
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(PIP) install -q --no-compile -c requirements.lock setuptools Cython
	$(PIP) install -q --no-compile -c requirements.lock --no-build-isolation -e '$(1)'
	@$(BIN)/python -m compileall -qq -j0 $(VENV)/lib twin layers device_sim >/dev/null 2>&1 || true
endef

$(VENV)/.product: $(INPUTS)
	@echo "Installing into $(VENV); the first time takes a few minutes."
	$(call install,.)
	touch $@

$(VENV)/.dev: $(INPUTS)
	$(call install,.[dev$(COMMA)ray])
	touch $@ $(VENV)/.product
