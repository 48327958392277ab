.PHONY: bench-sparse bench-missing bench-counts bench-pyttb-tools
DATA_BENCH = POLYAD_PROGRAM=$(abspath $(BUILD)/polyad) PYTHONPATH=tests/e2e $(VENV)/bin/python

bench-pyttb-tools: test-tools
	$(call install_python,tests/bench/pyttb.txt)

bench-sparse: test-tools $(BUILD)/polyad ## time sparse fits, beside SPLATT if that names its program (ARGS=--help)
	@$(BENCH_PYTHON) tests/bench/sparse.py $(ARGS)

bench-missing: test-tools $(BUILD)/polyad ## time a sweep with missing cells against a complete one
	@$(DATA_BENCH) tests/bench/missing.py

bench-counts: bench-pyttb-tools $(BUILD)/polyad ## compare the kl loss with pyttb's CP-APR
	@$(DATA_BENCH) tests/bench/counts.py
