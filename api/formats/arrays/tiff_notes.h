/* What ImageJ, OME, tifffile and GDAL write of an image in its text tags. */
#ifndef POLYAD_API_FORMATS_ARRAYS_TIFF_NOTES_H
#define POLYAD_API_FORMATS_ARRAYS_TIFF_NOTES_H

#include "api/formats/reading/reader.h"

/* Sets the first modes of `array`, with their names, to those that the pages are laid out in. */
bool tiff_page_modes(importer *in, const char *description, size_t pages, raw_array *array);

/* Labels the bands, and applies a scale and offset that all of them share. */
bool tiff_band_notes(importer *in, const char *gdal_metadata, int mode, size_t bands,
                     raw_array *array);

#endif
