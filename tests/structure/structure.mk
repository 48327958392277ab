# Circles are a property of the whole tree, so a lint of named FILES leaves them out.
.PHONY: lint-includes
lint-includes: ## check that no units or folders include each other in a circle
	@$(PYTHON) tests/structure/include_circles.py core api server tests

ifneq ($(origin FILES),command line)
lint: lint-includes
endif

PYTEST_PATHS += tests/structure
TYPED_PYTHON += tests/structure/include_circles.py
