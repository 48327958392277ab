# Tests, linters and sanitizers. Each check goes through the rule for objects, in its own folder
# under $(BUILD) if its flags differ, so it sees every file's own and repeats only what changed.
VENV ?= .venv
PYTHON ?= $(firstword $(wildcard /usr/bin/python3) python3)
LINT_PACKAGES += clang-format-14 clang-tidy-14 shellcheck
REQUIREMENTS := $(sort $(wildcard tests/requirements/*.txt))

.PHONY: test test-tools lint-tools suite test-programs unit e2e lint typecheck sanitize

# ---- Tools ----

# Installs the listed requirements files, unless the environment already has this version of them.
define install_python
	@test -x $(VENV)/bin/pip || $(PYTHON) -m venv $(VENV)
	@stamp=$(VENV)/installed-$$(cat $(1) | cksum | cut -d' ' -f1); test -e $$stamp || { \
		echo "Installing into $(VENV): $(1)" && \
		$(VENV)/bin/pip install --quiet --disable-pip-version-check $(addprefix -r ,$(1)) && \
		touch $$stamp; }
endef

test-tools:
	@.ci/packages install $(BUILD_PACKAGES) $(TEST_PACKAGES)
	$(call install_python,$(REQUIREMENTS))
	@test -x $(VENV)/bin/promtool || .ci/unpack-promtool $(VENV)/bin/promtool

lint-tools: test-tools
	@.ci/packages install $(LINT_PACKAGES)
	$(call install_python,.ci/requirements.txt)

# ---- Tests ----

PYTEST = POLYAD_PROGRAM=$(abspath $(BUILD)/polyad) $(VENV)/bin/python -m pytest
UNIT_RUNS := $(addsuffix .run,$(UNIT_PROGRAMS))
.PHONY: $(UNIT_RUNS)

test: test-tools ## install what is missing, and run every quick test
	@$(MAKE) suite

# The unit tests are built and run beside pytest, which leaves the cores partly idle.
suite:
	@$(MAKE) $(PARALLEL) --output-sync=target test-programs
	@$(MAKE) $(PARALLEL) e2e unit-in-blocks

.PHONY: unit-in-blocks
unit-in-blocks:
	@$(MAKE) --output-sync=target unit

test-programs: $(TEST_PROGRAMS)

unit: $(UNIT_RUNS) ## run the C unit tests
$(UNIT_RUNS): %.run: %
	@$<

e2e: $(TEST_PROGRAMS) ## run the pytest suite (TESTS=paths and flags)
	$(PYTEST) $(or $(TESTS),--numprocesses $(JOBS) --dist worksteal $(PYTEST_PATHS))

# ---- Linters and type checks ----

FILES ?= $(shell find $(wildcard core api server tests docker docs .ci) -type f \
	-not -path '*/build/*')
C_FILES = $(filter %.c %.h,$(FILES))
C_OBJECTS = $(call objects,$(filter %.c,$(FILES)))
PYTHON_FILES = $(filter %.py,$(FILES))
SHELL_FILES = $(shell grep -lsIE '^.!.*[/ ](ba)?sh$$' /dev/null $(filter-out %.md,$(FILES)))
.PHONY: lint-format lint-python lint-shell each-object typecheck-c typecheck-python

# The paths that the static analyser follows from each function. Its own default, 225000, takes over
# four times as long, which is more than all the other checks together.
ANALYZER_NODES ?= 30000

# Stands in for the compiler; the empty object records that the file passed.
TIDY = echo "  tidy $<" && $(CC) $(COMPILE_FLAGS) -MM -MP -MT $@ -MF $(@:.o=.d) $< && \
	{ clang-tidy-14 --quiet $< -- $(COMPILE_FLAGS) -w -Xclang -analyzer-config \
		-Xclang max-nodes=$(ANALYZER_NODES) >$@ 2>&1 || { cat $@; false; }; }

lint: lint-tools ## clang-format, clang-tidy, ruff, shellcheck and eslint (FILES=only these)
	@$(MAKE) $(PARALLEL) --keep-going --output-sync=target BUILD=$(BUILD)/tidy CFLAGS= \
		COMPILE='$$(TIDY)' lint-format lint-python lint-shell $(MORE_LINTS) each-object

lint-format:
	@$(if $(C_FILES),clang-format-14 --dry-run --Werror $(C_FILES),:)

lint-python:
	@$(if $(PYTHON_FILES),$(VENV)/bin/ruff check --quiet $(PYTHON_FILES),:)
	@$(if $(PYTHON_FILES),$(VENV)/bin/ruff format --quiet --diff $(PYTHON_FILES),:)

lint-shell:
	@$(if $(SHELL_FILES),shellcheck $(SHELL_FILES),:)

each-object: $$(C_OBJECTS)
	@:

.PHONY: format
format: lint-tools ## rewrite the layout of C and Python files (FILES=only these)
	@$(if $(C_FILES),clang-format-14 -i $(C_FILES),:)
	@$(if $(PYTHON_FILES),$(VENV)/bin/ruff check --quiet --select I --fix $(PYTHON_FILES),:)
	@$(if $(PYTHON_FILES),$(VENV)/bin/ruff format --quiet $(PYTHON_FILES),:)

typecheck: lint-tools ## fail on any warning of the compiler's, and run mypy (FILES=only these)
	@for object in $(C_OBJECTS); do test -e $$object.warnings || rm -f $$object; done
	@$(MAKE) $(PARALLEL) --keep-going --output-sync=target typecheck-python typecheck-c

typecheck-c: each-object
	@! cat /dev/null $(addsuffix .warnings,$(C_OBJECTS)) | grep -E 'warning:|\[-W'

typecheck-python:
	@$(if $(filter $(TYPED_PYTHON),$(FILES)),$(VENV)/bin/mypy $(TYPED_PYTHON),:)

# ---- Sanitizers ----

# Instrumented code gains less from optimising than that takes, except in the kernels. There, marking
# the scope of a tile of sums would keep it out of the registers, and double the time of a fit.
IS_KERNEL = $(findstring $(KERNEL_FLAGS),$(FILE_FLAGS))
ifneq ($(findstring address,$(POLYAD_SANITIZED)),)
CHECK_FLAGS = $(if $(IS_KERNEL),-fno-sanitize-address-use-after-scope,-O1)
else ifdef POLYAD_SANITIZED
CHECK_FLAGS = -O1
endif

# Runs the goals $(3) on a build with the sanitizers $(2) in the folder $(1). Reports go to files,
# because a test need not notice that a server or its child wrote one.
define under_sanitizer
	@rm -rf $(1)/reports && mkdir -p $(1)/reports
	@log=log_path=$(abspath $(1))/reports/report:allocator_may_return_null=1; \
	POLYAD_SANITIZED=$(2) ASAN_OPTIONS=$$log UBSAN_OPTIONS=$$log:print_stacktrace=1 \
	TSAN_OPTIONS=$$log $(MAKE) BUILD=$(1) \
		CFLAGS='-O1 -g1 -fno-omit-frame-pointer -fsanitize=$(2) -fno-sanitize-recover=all' $(3); \
	status=$$?; \
	for report in $$(grep -rlE 'SUMMARY|runtime error' $(1)/reports); do \
		cat $$report; status=1; \
	done; exit $$status
endef

ADDRESS_SANITIZERS := address,undefined
sanitize: test-tools ## run the tests under ASan and UBSan (GOALS=other goals)
	+$(call under_sanitizer,$(BUILD)/sanitize,$(ADDRESS_SANITIZERS),$(or $(GOALS),suite))

THREAD_TESTS ?= tests/soak/test_many_clients.py tests/soak/test_crash_cycles.py
.PHONY: sanitize-threads thread-tests
sanitize-threads: test-tools ## run the load and crash tests under ThreadSanitizer
	+$(call under_sanitizer,$(BUILD)/threads,thread,$(PARALLEL) thread-tests)

# The sanitizer's fixed address layout clashes with the wider randomisation of recent kernels.
# Without TZ, each mktime reloads the zone under a lock of glibc's that the sanitizer cannot see.
thread-tests: $(TEST_PROGRAMS)
	setarch --addr-no-randomize env TZ=UTC $(PYTEST) --numprocesses $(JOBS) $(THREAD_TESTS)
