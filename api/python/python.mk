TEST_PACKAGES += git

# Where the package finds this build's engine.
WITH_ENGINE = POLYAD_ENGINE_FOLDER=$(abspath $(ENGINE))
e2e: export POLYAD_ENGINE_FOLDER = $(abspath $(ENGINE))

.PHONY: wheel
wheel: build-packages ## build a self-contained wheel of the Python package into $(BUILD)/wheel
	@.ci/packages install python3-venv
	$(call install_python,api/python/wheel-tools.txt)
	@$(MAKE) $(PARALLEL) engine
	@rm -rf $(BUILD)/wheel $(BUILD)/bare-wheel
	$(WITH_ENGINE) $(VENV)/bin/pip wheel --quiet --disable-pip-version-check --no-deps \
		--no-build-isolation -w $(BUILD)/bare-wheel api/python
	PATH="$(abspath $(VENV))/bin:$$PATH" auditwheel repair -w $(BUILD)/wheel \
		$(BUILD)/bare-wheel/*.whl
	$(VENV)/bin/python -B api/python/licences.py $(BUILD)/wheel/*.whl $(ENGINE)/libpolyad-engine.so \
		$(STATIC_OPENBLAS) $(STATIC_EXPAT) $(wildcard $(CHART_JS) $(D3_FILES))
