# GnuTLS, which libmicrohttpd is built on, also hashes the token and serves `polyad health`.
BUILD_PACKAGES += libgnutls28-dev
LIBRARIES += gnutls

# Makes the tests' certificate.
TEST_PACKAGES += openssl

$(BUILD)/tests/unit/test_scheduling: $(call objects,server/schedule/queue.c server/machine.c \
	server/schedule/lineup.c server/memory/budget.c server/memory/claim.c \
	server/files.c server/stamp.c $(addprefix server/store/,database.c migrate.c trace.c)) \
	$(BUILD)/server/embedded/files.o $(BUILD)/server/embedded/table.o

.PHONY: bench-service bench-load
bench-service: all test-tools ## time a small job, and polling while every core solves
	@POLYAD_PROGRAM=$(BUILD)/polyad PYTHONPATH=tests/e2e $(VENV)/bin/python \
		tests/bench/service_latency.py

bench-load: all test-tools ## the service on a busy host and under large replies (ARGS=parts)
	@POLYAD_PROGRAM=$(or $(PROGRAM),$(BUILD)/polyad) PYTHONPATH=tests/e2e $(VENV)/bin/python \
		tests/bench/service_load.py $(ARGS)
