# SIMDe gives AVX-512's intrinsics in plain C.
TEST_PACKAGES += libsimde-dev

$(BUILD)/tests/unit/test_threads: FILE_LINKS = -Wl,--wrap=pthread_create,--wrap=cblas_dgemm \
	-Wl,--wrap=dpotrf_,--wrap=dpotri_,--wrap=dsyev_
$(BUILD)/tests/unit/test_kernels.o: FILE_FLAGS = -Wno-psabi
