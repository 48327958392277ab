# These variables slow OpenBLAS, and so would flatter us against it and the peers.
AT_THEIR_BEST := env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE -u OPENBLAS_NUM_THREADS -u OMP_WAIT_POLICY
BENCH_PYTHON = $(AT_THEIR_BEST) POLYAD_PROGRAM=$(abspath $(BUILD)/polyad) PYTHONPATH=tests/e2e \
	$(VENV)/bin/python

$(BUILD)/tests/bench/sweep: $(call objects,tests/bench/sweep.c tests/bench/baseline.c) $(BUILD)/libpolyad.a
	@$(LINK) $^ $(LIBRARY_LINKS) -o $@

.PHONY: bench bench-sweep bench-peers bench-quality
bench: ## time sweeps, the peers, the other models and the service (about 20 minutes)
	@for part in sweep peers models service; do $(MAKE) bench-$$part || exit; done

bench-sweep: $(BUILD)/tests/bench/sweep ## a sweep beside dgemm and a streaming read (ARGS=parts)
	@$(AT_THEIR_BEST) $< $(ARGS)

bench-peers: test-tools engine ## time to 1% and to the end, beside TensorLy (ARGS=--help)
	@$(AT_THEIR_BEST) $(WITH_ENGINE) PYTHONPATH=tests/e2e:api/python $(VENV)/bin/python \
		tests/bench/against_peers.py $(ARGS)

bench-quality: test-tools $(BUILD)/polyad ## auto's final error beside the named solvers'
	@$(BENCH_PYTHON) tests/bench/quality.py $(ARGS)
