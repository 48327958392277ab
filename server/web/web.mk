# The page and its chart library are compiled into the program. CHART_JS is Chart.js 3. Where there
# is no such file, the program is still built, and its page says what is missing.
BUILD_PACKAGES += libjs-chart.js
CHART_JS ?= /usr/share/javascript/chart.js/chart.min.js
EMBEDDED_FILES += $(wildcard server/web/page/* $(CHART_JS))
$(BUILD)/server/routes/page.o: FILE_FLAGS = -DCHART_JS='"$(CHART_JS)"'

# Ubuntu has Chromium only as a snap; there the tests use any Chromium or Chrome on the PATH.
TEST_PACKAGES += curl $(if $(shell grep -sx ID=debian /etc/os-release),chromium)
