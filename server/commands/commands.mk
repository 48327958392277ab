# polyad-mpi shares `polyad fit`, whose report has the page's scripts in it.
$(BUILD)/polyad-mpi: $(call objects,server/web/report.c server/web/files.c server/embedded/files.c) \
	$(BUILD)/server/embedded/table.o
