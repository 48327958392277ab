$(BUILD)/core/kernels/cellwise_portable.o: FILE_FLAGS = $(KERNEL_FLAGS)
ifneq ($(filter x86_64-%,$(shell $(CC) -dumpmachine 2>/dev/null)),)
$(BUILD)/core/kernels/cellwise_avx2.o: FILE_FLAGS = $(KERNEL_FLAGS) -mavx2 -mfma
$(BUILD)/core/kernels/cellwise_avx512.o: FILE_FLAGS = $(KERNEL_FLAGS) -mavx2 -mfma -mavx512f
endif
