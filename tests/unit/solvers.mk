$(BUILD)/tests/unit/test_allocation: FILE_LINKS = -Wl,--wrap=malloc,--wrap=calloc,--wrap=realloc,--wrap=free
