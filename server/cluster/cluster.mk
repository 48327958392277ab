# polyad-mpi. Only the sources in mpi/ need Open MPI, and the service is built without them.
MPI_PACKAGES := libopenmpi-dev openmpi-bin
MPI_SOURCES := $(filter server/cluster/mpi/%,$(SERVER_SOURCES))
SERVER_SOURCES := $(filter-out $(MPI_SOURCES),$(SERVER_SOURCES))
MPI_SHARED_SOURCES := $(wildcard server/commands/fit*.c) \
	$(addprefix server/,cluster/plan.c cluster/wire.c machine.c stamp.c files.c)
MPI_FLAGS ?= $(patsubst -I%,-isystem %,$(shell pkg-config --cflags ompi-c 2>/dev/null))
MPI_LINKS ?= $(shell pkg-config --libs ompi-c 2>/dev/null)

# iproute2 makes the two hosts of the TCP test.
TEST_PACKAGES += $(MPI_PACKAGES) iproute2
TEST_PROGRAMS += $(BUILD)/polyad-mpi

$(call objects,$(MPI_SOURCES)): FILE_FLAGS = $(MPI_FLAGS)

$(BUILD)/polyad-mpi: $(call objects,$(MPI_SOURCES) $(MPI_SHARED_SOURCES)) $(BUILD)/libapi.a \
		$(BUILD)/libpolyad.a
	@$(LINK) $(filter %.o,$^) $(filter %.a,$^) $(MPI_LINKS) $(LIBRARY_LINKS) -o $@

.PHONY: mpi install-mpi uninstall-mpi bench-cluster
mpi: build-packages $(filter all,$(MAKECMDGOALS)) ## build polyad-mpi too, installing Open MPI if pkg-config finds none
	@test -n "$(MPI_LINKS)" || .ci/packages install $(MPI_PACKAGES)
	@$(MAKE) $(PARALLEL) all $(BUILD)/polyad-mpi

# It is installed if it has been built, but the Debian package must not depend on MPI.
WITH_MPI ?= $(wildcard $(BUILD)/polyad-mpi)
deb: export WITH_MPI :=
install: $(if $(WITH_MPI),install-mpi)
install-mpi: $(BUILD)/polyad-mpi
	install -D -m 755 -t "$(DESTDIR)$(PREFIX)/bin" $<

uninstall: uninstall-mpi
uninstall-mpi:
	rm -f "$(DESTDIR)$(PREFIX)/bin/polyad-mpi"

bench-cluster: test-tools mpi ## measure memory, speed-up and traffic under MPI (PARTS=dense rows)
	@POLYAD_PROGRAM=$(abspath $(BUILD)/polyad) PYTHONPATH=tests/e2e $(VENV)/bin/python \
		tests/bench/cluster.py $(PARTS)
