# The page and its libraries are compiled into the program. CHART_JS is Chart.js 3, and D3_FOLDER
# holds the d3 modules. Without them the program is still built, and its page says what is missing.
BUILD_PACKAGES += libjs-chart.js node-d3-contour node-d3-scale-chromatic
CHART_JS ?= /usr/share/javascript/chart.js/chart.min.js
D3_FOLDER ?= /usr/share/nodejs
D3_FILES := $(foreach name,array color contour interpolate scale-chromatic, \
	$(D3_FOLDER)/d3-$(name)/dist/d3-$(name).min.js)
EMBEDDED_FILES += $(wildcard server/web/page/* $(CHART_JS) $(D3_FILES))
$(BUILD)/server/web/files.o: FILE_FLAGS = -DCHART_JS='"$(CHART_JS)"' -DD3_FOLDER='"$(D3_FOLDER)"'

# Ubuntu has Chromium only as a snap; there the tests use any Chromium or Chrome on the PATH.
TEST_PACKAGES += curl $(if $(shell grep -sx ID=debian /etc/os-release),chromium)

LINT_PACKAGES += eslint
MORE_LINTS += lint-js
JS_FILES = $(filter %.js,$(FILES))
.PHONY: lint-js
lint-js:
	@$(if $(JS_FILES),NODE_PATH=/usr/share/nodejs eslint --max-warnings 0 --format unix $(JS_FILES),:)
