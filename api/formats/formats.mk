BUILD_PACKAGES += zlib1g-dev libzip-dev libhdf5-dev libexpat1-dev libtiff-dev \
	liblzma-dev libbz2-dev libutf8proc-dev

# Debian calls it hdf5-serial; elsewhere it is hdf5.
HDF5 ?= $(shell pkg-config --exists hdf5-serial 2>/dev/null && echo hdf5-serial || \
	{ pkg-config --exists hdf5 2>/dev/null && echo hdf5; } || echo hdf5-serial)
LIBRARIES += zlib libzip $(HDF5) expat libtiff-4 liblzma libutf8proc

# bzip2 has no pkg-config file.
$(BUILD)/%: LIBRARY_LINKS += -lbz2
