.PHONY: bench-python
bench-python: test-tools engine ## polyad.fit's costs, and polyad.tensorly beside TensorLy (ARGS=parts)
	@$(AT_THEIR_BEST) $(WITH_ENGINE) PYTHONPATH=tests/e2e:api/python $(VENV)/bin/python \
		tests/bench/in_python.py $(ARGS)
