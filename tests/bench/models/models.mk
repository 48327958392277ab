.PHONY: bench-models
bench-models: test-tools engine ## PARAFAC2, Tucker, coupled models and losses beside their peers (ARGS=--help)
	$(call install_python,tests/bench/models/peers.txt)
	@$(AT_THEIR_BEST) $(WITH_ENGINE) PYTHONPATH=tests/e2e:tests/bench:api/python \
		OMP_NUM_THREADS=1 OMP_PROC_BIND=false OPENBLAS_NUM_THREADS=1 POLYAD_THREADS=1 \
		$(VENV)/bin/python tests/bench/models/race.py $(ARGS)
