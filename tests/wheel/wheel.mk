# Installs the Python package in each way that users do. It takes minutes, so `make test` leaves it.
BARE_ROOT := $(BUILD)/bare-root

.PHONY: test-wheel
test-wheel: test-tools ## install the wheel in a bare root file system, and from git (as root)
	@$(MAKE) wheel $(BARE_ROOT)/usr/bin/pip
	POLYAD_WHEELS=$(abspath $(BUILD)/wheel) POLYAD_BARE_ROOT=$(abspath $(BARE_ROOT)) \
		$(VENV)/bin/python -m pytest --timeout 1800 tests/wheel

# Only Python and pip, with what they and NumPy depend on.
$(BARE_ROOT)/usr/bin/pip:
	@.ci/packages install mmdebstrap
	@rm -rf $(BARE_ROOT) && mkdir -p $(BUILD)
	. /etc/os-release && mmdebstrap --quiet --variant=extract --include=python3-pip,libstdc++6 \
		"$$VERSION_CODENAME" $(BARE_ROOT) $(APT_SOURCES)
