# The engine that the Python package loads: the whole program as a library, and beside it a `polyad`
# that only calls the library's main.
LOCAL_SOURCES := $(filter server/local/%,$(SERVER_SOURCES))
SERVER_SOURCES := $(filter-out $(LOCAL_SOURCES),$(SERVER_SOURCES))
ENGINE := $(BUILD)/engine
TEST_PROGRAMS += $(ENGINE)/polyad

# A shared OpenBLAS may be NumPy's too, and has one thread count for all its users. So the library
# holds one of its own, hidden.
STATIC_OPENBLAS ?= $(shell pkg-config --variable=libdir openblas 2>/dev/null)/libopenblas.a
OPENBLAS_LINKS ?= $(STATIC_OPENBLAS) -l:libgfortran.so.5

# auditwheel counts on the system for expat, which slim images of Python do not have.
STATIC_EXPAT ?= $(wildcard $(shell pkg-config --variable=libdir expat 2>/dev/null)/libexpat.a)

.PHONY: engine
engine: $(ENGINE)/polyad ## build the engine that the Python package runs in its own process

# It is never unloaded, as its idle threads may outlive the last call.
$(ENGINE)/libpolyad-engine.so: $$(call objects,$$(SERVER_SOURCES) $$(LOCAL_SOURCES)) \
		$(BUILD)/server/embedded/table.o $(BUILD)/libapi.a $(BUILD)/libpolyad.a \
		server/local/exports.map
	@mkdir -p $(@D)
	@$(LINK) -shared -Wl,-soname,$(@F),--version-script=$(filter %.map,$^),-z,defs,-z,nodelete \
		$(filter %.o,$^) $(filter %.a,$^) $(OPENBLAS_LINKS) $(STATIC_EXPAT) \
		-Wl,--wrap=openblas_num_threads_env,--wrap=arc4random_buf \
		$(filter-out -lopenblas,$(LIBRARY_LINKS)) -o $@

$(ENGINE)/polyad: $(ENGINE)/libpolyad-engine.so
	@$(LINK) $< -Wl,-rpath,'$$ORIGIN' -o $@
