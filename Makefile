# Each target sets up all that it needs, and runs against a wheel built from the sdist.
# docs/development.md describes them.

PYTHON ?= python3
# A flavour is one build of the wheel, with a virtual environment of its own.
FLAVOUR ?= release
VENV := $(if $(filter release,$(FLAVOUR)),.venv,.venv-$(FLAVOUR))
BIN := $(CURDIR)/$(VENV)/bin
STAGE := build/wheel-$(FLAVOUR)
INSTALL := -m pip install --quiet --disable-pip-version-check --no-compile
WHEEL = $$(echo $(STAGE)/dist/*.whl)
# The compilers and Pythons of other platforms. Several checkouts can share the folder.
TOOLCHAINS ?= build/toolchains
override TOOLCHAINS := $(abspath $(TOOLCHAINS))
TARGETS ?= arm windows macos
CONDA := bash -ec '. .ci/packages.sh; install_conda_packages "$$@"' --
TEST_NEEDS := $(VENV)/extra-test

# For a further compiler or processor: all the native code, in little time.
NATIVE_TESTS := -q runtime/test_platform.py runtime/test_interrupts.py runtime/test_concurrent.py \
	formula linalg/test_dense_inverse.py linalg/test_factorisations.py linalg/test_orderings.py \
	sources/test_scan.py sources/test_samples_methods.py sources/test_overlaps.py \
	joint/test_joint_solver.py results/test_centrality.py sources/test_polychoric.py \
	fallbacks/test_sparse_fallback.py fallbacks/test_few_zeros.py \
	public/test_kernels.py public/test_capi.py \
	end_to_end/test_thresholds.py::test_small_problems_take_both_sides_of_each_native_threshold \
	'end_to_end/test_campaign.py::test_the_start_of_the_campaign[0]'

# Folders are listed too, so that deleting a file counts as a change.
SOURCES := pyproject.toml setup.py MANIFEST.in \
	$(shell find glcf -name __pycache__ -prune -o ! -name '*.so' -print)

# It could put the checkout ahead of the installed package.
unexport PYTHONPATH
# The tests and the benchmarks run in other folders.
override GLCF_DATA := $(abspath $(GLCF_DATA))

ifeq ($(FLAVOUR),release)
TEST_FLAGS := -n 2
endif

ifeq ($(FLAVOUR),checked)
export GLCF_CHECKED := 1
# Python itself is not instrumented, so the runtime has to be loaded first. It wraps C++ exceptions,
# hence libstdc++. CPython frees little at exit, which would drown a leak report.
TEST_ENV := LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so)" \
	ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 UBSAN_OPTIONS=print_stacktrace=1
# A sanitizer ends the process, and pytest's usual capture would take the report with it.
TEST_FLAGS := --capture=sys
# A noexcept kernel cannot raise a failed bounds check, only report it.
TEST_FLAGS += -W error::pytest.PytestUnraisableExceptionWarning
# These reach no native code that the others do not, and are slow under a sanitizer.
TEST_FLAGS += $(addprefix --ignore=,project selection theory sources/test_dask.py \
	public/test_estimators.py public/test_plot.py)
TEST_FLAGS += -k 'not no_dense_float64_copy'
endif

ifeq ($(FLAVOUR),oldest)
PINS := $(shell sed -n '/^dependencies = /,/^]/s/^ *"\([^;]*\)>=\([^;]*\)",/\1==\2/p' pyproject.toml)
endif

ifeq ($(FLAVOUR),clang)
export CC := clang
ARGS ?= $(NATIVE_TESTS)
endif

# Not all of the test extra has wheels for it.
ifeq ($(FLAVOUR),free-threaded)
override PYTHON := $(TOOLCHAINS)/free-threaded/bin/python
TOOLS := pytest networkx pandas
TEST_NEEDS := $(VENV)/extra-sklearn
ARGS ?= -q runtime/test_inside_a_program.py runtime/test_concurrent.py runtime/test_cores.py \
	runtime/test_interrupts.py public/test_capi.py public/test_capi_many.py fit/test_batch.py
endif

# GCC with the headers and libraries of glibc 2.28, so the wheel needs no newer symbol.
ifeq ($(FLAVOUR),manylinux)
export CC := $(TOOLCHAINS)/manylinux/bin/x86_64-conda-linux-gnu-gcc
export LDSHARED := $(CC) -shared
TOOLS := auditwheel patchelf
endif

.PHONY: demo test campaign test-checked test-oldest test-clang test-free-threaded test-3.13 cross wheel
.PHONY: lint bench headline peers experiments clean
.PRECIOUS: $(VENV)/extra-%
.SILENT: $(VENV)/tools $(VENV)/linked $(VENV)/installed

demo: $(VENV)/extra-sklearn
	$(BIN)/python examples/demo.py

# From tests/, so that no Python started by a test finds the checkout's glcf/ in its directory.
test: $(TEST_NEEDS)
	cd tests && $(TEST_ENV) $(BIN)/pytest $(TEST_FLAGS) $(ARGS)

campaign: $(VENV)/extra-test
	cd tests && $(BIN)/python campaign.py $(ARGS)

test-checked test-oldest test-clang:
	$(MAKE) test FLAVOUR=$(@:test-%=%)

test-free-threaded:
	$(CONDA) $(TOOLCHAINS)/free-threaded python-freethreading
	$(MAKE) test FLAVOUR=free-threaded

# pyenv needs the variable to find that version; nothing else reads it.
test-3.13:
	PYENV_VERSION=3.13 $(MAKE) test FLAVOUR=3.13 PYTHON=python3.13

cross: $(VENV)/tools
	status=0; for target in $(TARGETS); do \
		PATH="$(BIN):$$PATH" TOOLCHAINS=$(TOOLCHAINS) \
			.ci/cross $$target $(or $(ARGS),$(NATIVE_TESTS)) || status=1; \
	done; exit $$status

wheel:
	$(CONDA) $(TOOLCHAINS)/manylinux gcc_impl_linux-64=14 sysroot_linux-64=2.28
	$(MAKE) .venv-manylinux/installed FLAVOUR=manylinux
	PATH="$(CURDIR)/.venv-manylinux/bin:$$PATH" .ci/wheel build/wheel-manylinux/dist/*.whl

lint: $(VENV)/extra-test $(VENV)/extra-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(BIN):$$PATH" cython-lint $$(find glcf -name '*.pyx' -o -name '*.pxd')
	$(BIN)/mypy

bench: $(VENV)/extra-test $(VENV)/extra-bench
	$(BIN)/asv machine --yes > /dev/null
	$(BIN)/asv run --python=same --show-stderr $(ARGS)

# QUIC needs system libraries to build. Without it the report still runs, and says what is missing.
headline: $(VENV)/installed
	-$(MAKE) --silent $(VENV)/extra-peers
	$(BIN)/python asv_benchmarks/reports/headline.py $(ARGS)

peers: $(VENV)/extra-peers
	$(BIN)/python asv_benchmarks/reports/peers.py $(ARGS)

# -P keeps the current folder, and so the checkout's glcf/, off the path.
experiments: $(VENV)/extra-plot
	$(BIN)/python -P -m asv_benchmarks.paper $(ARGS)

clean:
	rm -rf .venv .venv-* .asv build dist glcf.egg-info
	find glcf -name '*.so' -delete

# Cython's own declarations are backdated, or each new environment would outdate the shared C files.
$(VENV)/tools: pyproject.toml
	$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or \
		sys.exit("glcf needs Python 3.11 or later: run make PYTHON=<path to one>")'
	echo "Making the virtual environment $(VENV)."
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python $(INSTALL) build $(TOOLS) $$(sed -n 's/^requires = //p' pyproject.toml | tr -d '[],"')
	find $(VENV) -path '*/Cython/*.pxd' -exec touch -t 200001010000 {} +
	touch $@

# The scripts import asv_benchmarks. With the checkout on the path they would also import its unbuilt
# glcf/, so the environment gets a link to that one folder instead.
$(VENV)/linked: $(VENV)/tools
	ln -sfn "$(CURDIR)/asv_benchmarks" \
		"$$($(BIN)/python -c 'import sysconfig; print(sysconfig.get_path("purelib"))')/asv_benchmarks"
	touch $@

# The sdist keeps the files' times, and is unpacked beside the last build's objects, so that only
# the kernels that changed are compiled again. Whatever else that build copied or no longer has a
# source is removed first. All flavours but the checked one share Cython's C files.
$(VENV)/installed: $(VENV)/tools $(SOURCES) | $(VENV)/linked
	rm -rf $(STAGE)/dist $(STAGE)/src/glcf $(STAGE)/src/glcf.egg-info glcf.egg-info
	mkdir -p $(STAGE)/src/build/release build/release/glcf
	rm -rf $(STAGE)/src/build/release/glcf
	ln -s "$(CURDIR)/build/release/glcf" $(STAGE)/src/build/release/glcf
	find $(STAGE)/src/build -path '*/lib.*' -type f | while read -r file; do \
		module=$${file#*/lib.*/}; module=$${module%%.*}; \
		case $$file in *_cyutility*) ;; *.so) test -e $$module.pyx ;; *) false ;; esac || rm $$file; \
	done
	$(BIN)/python -m build --quiet --sdist --no-isolation --outdir $(STAGE)/dist > /dev/null
	tar -xf $(STAGE)/dist/*.tar.gz -C $(STAGE)/src --strip-components=1
	echo "Compiling the kernels: about a minute the first time."
	$(BIN)/python -m pip wheel --quiet --disable-pip-version-check --no-build-isolation --no-deps \
		--wheel-dir $(STAGE)/dist ./$(STAGE)/src
	$(BIN)/python $(INSTALL) --force-reinstall --no-deps $(WHEEL)
	touch $@

$(VENV)/extra-%: pyproject.toml | $(VENV)/installed
	@echo "Installing glcf[$*]."
	@$(BIN)/python $(INSTALL) "$(WHEEL)[$*]" $(PINS)
	@touch $@
