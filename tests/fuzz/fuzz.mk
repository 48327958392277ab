# libFuzzer targets, one for each parser. Findings are kept in $(FUZZ)/findings.
FUZZ := $(BUILD)/fuzz
FUZZ_SECONDS ?= 600
FUZZ_PACKAGES := clang-14 libclang-rt-14-dev
FUZZ_NAMES := $(patsubst tests/fuzz/fuzz_%.c,%,$(wildcard tests/fuzz/fuzz_*.c))
FUZZ_SOURCES := $(call sources,api/formats) tests/fuzz/harness.c
FUZZ_FLAGS := -O1 -g1 -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all
FUZZ_RUNS := $(addprefix fuzz-,$(FUZZ_NAMES))

.PHONY: fuzz fuzz-programs $(FUZZ_RUNS)
fuzz: test-tools ## fuzz each parser for FUZZ_SECONDS (600) of processor time; fuzz-NAME runs one
	@.ci/packages install $(FUZZ_PACKAGES)
	@$(MAKE) $(PARALLEL) $(FUZZ_RUNS)

fuzz-programs: $(addprefix $(FUZZ)/fuzz_,$(FUZZ_NAMES))

$(FUZZ)/objects/%.o: %.c
	@mkdir -p $(@D)
	@echo "  clang $<"
	@clang-14 -std=c11 -D_GNU_SOURCE -I. -Icore/include $(LIBRARY_FLAGS) $(FUZZ_FLAGS) \
		-MMD -MP -c $< -o $@

-include $(shell find $(FUZZ)/objects -name '*.d' 2>/dev/null)

$(FUZZ)/fuzz_%: $(FUZZ)/objects/tests/fuzz/fuzz_%.o $(FUZZ_SOURCES:%.c=$(FUZZ)/objects/%.o) \
		$(BUILD)/libapi.a $(BUILD)/libpolyad.a
	@clang-14 $(FUZZ_FLAGS) $^ $(LIBRARY_LINKS) -pthread -o $@

$(FUZZ)/seeded: tests/fuzz/seeds.py tests/e2e/sample_files.py tests/e2e/lab_files.py
	@PYTHONPATH=tests/e2e $(VENV)/bin/python $< $(FUZZ)/corpus && touch $@

$(FUZZ_RUNS): fuzz-%: $(FUZZ)/fuzz_% $(FUZZ)/seeded
	@mkdir -p $(FUZZ)/findings
	@FUZZ_SECONDS=$(FUZZ_SECONDS) $< -print_final_stats=1 -max_len=4096 -timeout=60 \
		-artifact_prefix=$(FUZZ)/findings/$*- $(FUZZ)/corpus/$* >$(FUZZ)/$*.log 2>&1 || \
		{ tail -n 60 $(FUZZ)/$*.log; false; }
	@echo "$*: " $$(sed -n 's/^stat::\(processor\|number_of\)_//p' $(FUZZ)/$*.log)
