# The guide is written for these, and its test runs it.
TEST_PACKAGES += curl jq
