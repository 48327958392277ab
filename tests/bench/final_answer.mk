.PHONY: bench-final
bench-final: test-tools $(BUILD)/polyad ## time to the final answer beside another build (ARGS=--help)
	@$(BENCH_PYTHON) tests/bench/final_answer.py $(ARGS)
