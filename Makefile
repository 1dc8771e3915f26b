PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip --disable-pip-version-check
INSTALL := $(PIP) install -q --no-compile -c requirements.lock
KERNELS := $(shell find twin -name '*.pyx' -o -name '*.pxd' -o -name '*.pxi')
INPUTS := pyproject.toml requirements.lock setup.py $(KERNELS)
# Large libraries that the demo never loads. `make install` adds them.
DEFERRED := torch|matplotlib|pyarrow|pyproj
COMMA := ,

.PHONY: demo test senders check install servers up lock

demo: $(VENV)/.demo
	$(BIN)/twin demo

test: $(VENV)/.dev servers
	$(BIN)/pytest -n 2 --dist loadfile

# Real gateway software against the twin. It needs Node.js 20 or later.
senders: $(VENV)/.dev servers
	cd tests/senders && npm install --ignore-scripts --legacy-peer-deps --no-package-lock --no-audit --no-fund
	$(BIN)/pytest tests/senders/test_senders.py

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
	$(PIP) freeze --all --exclude gas-twin --exclude pip | sed 's/+cpu$$//' > requirements.lock

$(VENV)/.tools: requirements.lock
	@echo "Installing into $(VENV); the first time takes a minute or more."
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(INSTALL) setuptools Cython
	touch $@

# The kernels compile while the libraries arrive.
$(VENV)/.demo: $(VENV)/.tools $(INPUTS)
	@$(MAKE) --no-print-directory --jobs 2 $(VENV)/.libraries $(VENV)/.wheel
	$(INSTALL) --no-deps --force-reinstall $(VENV)/wheel/*.whl
	touch $@

$(VENV)/.libraries: $(VENV)/.tools pyproject.toml
	$(BIN)/python -c "import re, tomllib; project = tomllib.load(open('pyproject.toml', 'rb'))['project']; \
		print(*(name for name in project['dependencies'] if not re.match('$(DEFERRED)', name)), sep='\n')" > $@.txt
	$(INSTALL) -r $@.txt
	touch $@

# An editable wheel: it points at this checkout, and the kernels are built in place.
$(VENV)/.wheel: $(VENV)/.tools $(INPUTS)
	rm -rf $(VENV)/wheel
	$(BIN)/python -c "from setuptools import build_meta; build_meta.build_editable('$(VENV)/wheel')" \
		> $@.log 2>&1 || { cat $@.log; false; }
	touch $@

# Bytecode is compiled last, on every core: pip would use one.
define install
	$(INSTALL) "$$(echo $(VENV)/wheel/*.whl)$(1)"
	@$(BIN)/python -m compileall -qq -j0 $(VENV)/lib twin layers device_sim >/dev/null 2>&1 || true
endef

$(VENV)/.product: $(VENV)/.demo
	$(call install,)
	touch $@

$(VENV)/.dev: $(VENV)/.demo
	$(call install,[dev$(COMMA)ray])
	touch $@ $(VENV)/.product
