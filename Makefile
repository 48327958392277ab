# Builds Polyad into $(BUILD). `make help` lists the targets.
#
# A folder adds its own rules in a *.mk file, and may add to the variables above the `include`.
# It gives one object more flags with `$(BUILD)/path/name.o: FILE_FLAGS = ...`, and one unit test
# more link flags with `$(BUILD)/tests/unit/test_name: FILE_LINKS = ...`.
BUILD ?= build
JOBS ?= $(shell nproc)
CFLAGS ?= -O2 -g -fstack-protector-strong -U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=2
LDFLAGS ?= -Wl,-z,relro,-z,now
WARNINGS := -Wall -Wextra -Wshadow -Wconversion -Wstrict-prototypes -Wmissing-prototypes \
	-Wformat=2 -Wvla -Wundef -Wwrite-strings

# Debian packages for building and for testing, and the libraries' pkg-config names.
BUILD_PACKAGES := build-essential pkg-config libmicrohttpd-dev libjansson-dev libopenblas-dev \
	libsqlite3-dev
TEST_PACKAGES := libcmocka-dev python3-venv
LIBRARIES := libmicrohttpd jansson sqlite3 openblas

sources = $(sort $(shell find $(1) -name '*.c' 2>/dev/null))
objects = $(patsubst %.c,$(BUILD)/%.o,$(1))
CORE_SOURCES := $(call sources,core)
API_SOURCES := $(call sources,api)
SERVER_SOURCES := $(call sources,server)
UNIT_SOURCES := $(wildcard tests/unit/test_*.c)
UNIT_SUPPORT := $(filter-out $(UNIT_SOURCES),$(wildcard tests/unit/*.c))

# What the pytest suite needs built, where its tests are, and which Python mypy checks.
TEST_PROGRAMS := $(BUILD)/polyad
PYTEST_PATHS := $(wildcard tests/e2e)
TYPED_PYTHON := $(shell find api/python -name '*.py' -not -path '*/build/*' -not -path '*/tests/*' \
	2>/dev/null)

.DEFAULT_GOAL := all
.DELETE_ON_ERROR:
.SECONDARY:
.SECONDEXPANSION:
MAKEFLAGS += --no-print-directory --no-builtin-rules
include $(sort $(shell find core api server tests docker -name '*.mk' 2>/dev/null))

# These are read before anything is installed, so a target that installs then runs make again.
PARALLEL = $(if $(filter -j%,$(MAKEFLAGS)),,-j$(JOBS))
LIBRARY_FLAGS := $(patsubst -I%,-isystem %,$(shell pkg-config --cflags $(LIBRARIES) 2>/dev/null))
LIBRARY_LINKS := $(shell pkg-config --libs $(LIBRARIES) 2>/dev/null) -lm
COMPILE_FLAGS = -std=c11 -D_GNU_SOURCE -fopenmp-simd -pthread -fPIC -fno-semantic-interposition \
	-I. -Icore/include -I$(BUILD) $(LIBRARY_FLAGS) $(WARNINGS) $(CPPFLAGS) $(CFLAGS) $(FILE_FLAGS) \
	$(CHECK_FLAGS)
# An object's warnings are kept beside it, for `make typecheck`.
COMPILE = echo "  cc $<"; $(CC) $(COMPILE_FLAGS) -MMD -MP -c $< -o $@ 2>$@.warnings; \
	status=$$?; cat $@.warnings >&2; exit $$status
LINK = $(CC) -pthread $(CFLAGS) $(LDFLAGS) -Wl,--as-needed

.PHONY: all run build-packages find-libraries clean help
all: $(BUILD)/polyad ## build the program, and nothing else

run: build-packages ## install what is missing, build, and serve with an example (ARGS=flags)
	@$(MAKE) $(PARALLEL) all
	@exec $(BUILD)/polyad serve --example $(ARGS)

build-packages:
	@.ci/packages install $(BUILD_PACKAGES)

# Libraries from outside the package manager will do, if pkg-config finds them.
find-libraries:
	@.ci/packages report $(BUILD_PACKAGES)
	@pkg-config --exists --print-errors --short-errors $(LIBRARIES)

$(BUILD)/%.o: %.c | find-libraries
	@mkdir -p $(@D)
	@$(COMPILE)

$(BUILD)/libpolyad.a: $(call objects,$(CORE_SOURCES))
$(BUILD)/libapi.a: $(call objects,$(API_SOURCES))
$(BUILD)/libsupport.a: $(call objects,$(UNIT_SUPPORT))
$(BUILD)/%.a:
	@mkdir -p $(@D) && rm -f $@ && $(AR) rcs $@ $^

$(BUILD)/polyad: $(call objects,$(SERVER_SOURCES)) $(BUILD)/libapi.a $(BUILD)/libpolyad.a
	@$(LINK) $(filter %.o,$^) $(filter %.a,$^) $(LIBRARY_LINKS) -o $@

UNIT_PROGRAMS := $(patsubst %.c,$(BUILD)/%,$(UNIT_SOURCES))
$(UNIT_PROGRAMS): %: %.o $(BUILD)/libsupport.a $(BUILD)/libapi.a $(BUILD)/libpolyad.a
	@$(LINK) $(FILE_LINKS) $(filter %.o,$^) $(filter %.a,$^) -lcmocka $(LIBRARY_LINKS) -o $@

include .ci/checks.mk

clean: ## remove everything that was built
	rm -rf $(BUILD)

help:
	@sed -n 's/^\([a-z-]*\):.*## \(.*\)/\1|\2/p' $(filter-out %.d,$(MAKEFILE_LIST)) | \
		awk -F'|' '{ printf "  make %-15s %s\n", $$1, $$2 }'

-include $(shell find $(addprefix $(BUILD)/,core api server tests docs) -name '*.d' 2>/dev/null)
