PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
PEERS := .venv-bench
C_SOURCES := $(wildcard csrc/*) $(shell find src -name '*.h')
COMPILED := CMakeLists.txt pyproject.toml $(C_SOURCES) $(shell find src -name '*.pyx')
PYTEST := -q -n auto --maxprocesses 4 --dist worksteal
FUZZ_ROUNDS ?= 20000
FUZZ_SEED ?= 0

.PHONY: install demo test test-clang test-newest test-oldest constraints lint docs fuzz bench
.PHONY: bench-large bench-short dist-check platforms clean

# The variables reach the environment in which pip builds pwv; an option would not.
constrained = PIP_CONSTRAINT=$(abspath $(1)) PIP_BUILD_CONSTRAINT=$(abspath $(1))
PINNED := $(call constrained,constraints.txt)

# Arguments: the environment, the extras, and any constraints.
# pip rebuilds the compiled parts; Python sources are used in place.
define install_into
	test -x $(1)/bin/pip || $(PYTHON) -m venv $(1)
	$(3) $(1)/bin/pip install --quiet --editable '.$(2)'
	$(1)/bin/python -m compileall -q src
endef

$(VENV)/base: $(COMPILED) constraints.txt
	$(call install_into,$(VENV),,$(PINNED))
	touch $@

$(VENV)/checks: $(COMPILED) constraints.txt
	$(call install_into,$(VENV),[test$(COMMA)lint$(COMMA)docs],$(PINNED))
	touch $(VENV)/base $@
COMMA := ,

# The peers hold pandas back, so they get an environment of their own.
$(PEERS)/ready: $(COMPILED)
	$(call install_into,$(PEERS),[bench])
	touch $@

install: $(VENV)/base

demo: $(VENV)/base
	$(BIN)/pwv simulate -o demo/data
	$(BIN)/pwv compare demo/data -o demo/out
	@echo "These data are simulated. The report is demo/out/report.html."

# Idle BLAS threads would spin on the cores that the other test processes need.
test test-newest test-oldest: export OPENBLAS_NUM_THREADS := 1

test: $(VENV)/checks
	$(BIN)/pytest $(PYTEST)

# The tests with the newest and the oldest versions that pyproject.toml allows.
test-newest:
	rm -rf .venv-newest
	$(call install_into,.venv-newest,[test$(COMMA)lint$(COMMA)docs])
	.venv-newest/bin/pytest $(PYTEST)

test-oldest:
	rm -rf .venv-oldest && mkdir .venv-oldest
	$(PYTHON) .ci/requirements.py oldest > .venv-oldest/constraints.txt
	$(call install_into,.venv-oldest,[test],$(call constrained,.venv-oldest/constraints.txt))
	.venv-oldest/bin/pytest $(PYTEST)

# Pins the newest versions, if the tests pass with them.
constraints: test-newest
	.venv-newest/bin/pip install --quiet $$($(PYTHON) .ci/requirements.py build)
	.venv-newest/bin/pip list --format freeze --exclude pwv --exclude pip --exclude setuptools \
		> constraints.txt

# Runs Python with the build of pwv in a folder. -S keeps the ordinary build off the path.
python_with = PYTHONPATH=$(1):$$($(BIN)/python -c 'import site; print(site.getsitepackages()[0])') \
	$(BIN)/python -S

test-clang: $(VENV)/checks
	rm -rf build/clang
	CC=clang CXX=clang++ $(PINNED) $(BIN)/pip install --quiet --no-deps --target build/clang .
	$(call python_with,build/clang) -m pytest -q tests/physics

lint: $(VENV)/checks
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/clang-format --dry-run --Werror $(C_SOURCES)

docs: $(VENV)/checks
	$(BIN)/mkdocs build --strict

build/fuzz/ready: $(COMPILED) $(shell find src -name '*.py' -o -name '*.toml') | $(VENV)/base
	rm -rf build/fuzz
	$(PINNED) $(BIN)/pip install --quiet --no-deps --target build/fuzz -Ccmake.define.PWV_SANITIZE=ON -Ccmake.build-type=None -Cinstall.strip=false .
	touch $@

# Needs GCC on Linux.
fuzz: build/fuzz/ready
	LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so)" \
	ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc \
	$(call python_with,build/fuzz) tests/fuzz.py $(FUZZ_ROUNDS) $(FUZZ_SEED)

bench: $(PEERS)/ready
	$(PEERS)/bin/python bench/wide.py

bench-large: $(PEERS)/ready
	$(PEERS)/bin/pytest -q bench --ignore bench/test_regression.py

bench-short: $(VENV)/checks
	$(BIN)/pytest -q bench/test_regression.py

# The main job from a wheel that was built from the sdist, and from git, outside the checkout.
dist-check:
	PYTHON=$(PYTHON) bash .ci/dist-check

# Builds for ARM and Windows, and tests under qemu and Wine. PLATFORMS=windows chooses one.
platforms: $(VENV)/checks
	bash .ci/platforms $(PLATFORMS)

clean:
	rm -rf $(VENV) $(VENV)-* build demo dist
