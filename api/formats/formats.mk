BUILD_PACKAGES += zlib1g-dev libzip-dev libhdf5-dev
LIBRARIES += zlib libzip hdf5-serial

$(BUILD)/tests/unit/test_formats: FILE_LINKS = -Wl,--wrap=zip_format
