/* TIFF images with several bands or pages, through libtiff. It runs only in the child process. */
#include "api/formats/arrays/tiff_notes.h"
#include "api/formats/reading/format.h"
#include "api/formats/stored/write_dense.h"

#include <stdio.h>
#include <string.h>
#include <tiffio.h>

enum { GDAL_METADATA = 42112, GDAL_NODATA = 42113 };

typedef struct page_layout {
    uint32_t height, width;
    uint16_t bands, bits, format, planes, colours;
} page_layout;

typedef struct tiff_file {
    importer *in;
    span file;
    uint64_t position;
    TIFF *tiff;
    page_layout page; /* of the first, which all must have */
    size_t cell_width;
    spool *values;
    uint64_t page_start;
} tiff_file;

static bool probe(importer *in, const file_head *head) {
    (void)in;
    return head_has(head, 0, MAGIC("II*\0")) || head_has(head, 0, MAGIC("MM\0*")) ||
           head_has(head, 0, MAGIC("II+\0")) || head_has(head, 0, MAGIC("MM\0+"));
}

static tmsize_t read_bytes(thandle_t context, void *out, tmsize_t wanted) {
    tiff_file *f = context;
    const size_t size = span_part(f->file, f->position, (uint64_t)wanted).size;
    if (size > 0 && !span_read(f->file, f->position, out, size, f->in->problem))
        return -1;
    f->position += size;
    return (tmsize_t)size;
}

static toff_t seek(thandle_t context, toff_t offset, int whence) {
    tiff_file *f = context;
    f->position = offset + (whence == SEEK_CUR   ? f->position
                            : whence == SEEK_END ? f->file.size
                                                 : 0);
    return f->position;
}

static toff_t file_size(thandle_t context) {
    return ((const tiff_file *)context)->file.size;
}

static int leave_open(thandle_t context) {
    (void)context;
    return 0;
}

static bool damaged(const tiff_file *f) {
    return reader_malformed(f->in, "The TIFF file is damaged or cut short.");
}

static page_layout layout_of(TIFF *tiff) {
    page_layout page = {0};
    uint16_t planar = 0;
    TIFFGetField(tiff, TIFFTAG_IMAGELENGTH, &page.height);
    TIFFGetField(tiff, TIFFTAG_IMAGEWIDTH, &page.width);
    TIFFGetField(tiff, TIFFTAG_PHOTOMETRIC, &page.colours);
    TIFFGetFieldDefaulted(tiff, TIFFTAG_SAMPLESPERPIXEL, &page.bands);
    TIFFGetFieldDefaulted(tiff, TIFFTAG_BITSPERSAMPLE, &page.bits);
    TIFFGetFieldDefaulted(tiff, TIFFTAG_SAMPLEFORMAT, &page.format);
    TIFFGetFieldDefaulted(tiff, TIFFTAG_PLANARCONFIG, &planar);
    page.planes = planar == PLANARCONFIG_SEPARATE ? page.bands : 1;
    return page;
}

/* Overviews, thumbnails and masks are not pages of the data. */
static bool is_page(TIFF *tiff) {
    uint32_t kind = 0;
    TIFFGetField(tiff, TIFFTAG_SUBFILETYPE, &kind);
    return !(kind & (FILETYPE_REDUCEDIMAGE | FILETYPE_MASK));
}

/* A tag that libtiff does not know comes with its length. "" if there is none. */
static const char *text_tag(const tiff_file *f, uint32_t tag) {
    const TIFFField *field = TIFFFindField(f->tiff, tag, TIFF_ANY);
    const char *text = NULL;
    uint32_t size = UINT32_MAX;
    if (!field || TIFFFieldDataType(field) != TIFF_ASCII)
        return "";
    const bool has_size = TIFFFieldPassCount(field);
    if (has_size && TIFFFieldReadCount(field) != TIFF_VARIABLE2)
        return "";
    const bool found =
        has_size ? TIFFGetField(f->tiff, tag, &size, &text) : TIFFGetField(f->tiff, tag, &text);
    return found && text ? reader_copy(f->in, text, strnlen(text, size)) : "";
}

static bool find_type(tiff_file *f, cell_type *type) {
    const page_layout *page = &f->page;
    const int kind = page->format == SAMPLEFORMAT_INT             ? 'i'
                     : page->format == SAMPLEFORMAT_IEEEFP        ? 'f'
                     : page->format == SAMPLEFORMAT_COMPLEXIEEEFP ? 'c'
                                                                  : 'u';
    *type = (cell_type){(char)kind, page->bits / 8U, false};
    f->cell_width = type->width;
    if (page->bits % 8 != 0 || !cell_type_known(*type) || page->format == SAMPLEFORMAT_COMPLEXINT ||
        (kind == 'f' && type->width > 8))
        return refuse_format(f->in,
                             "a TIFF whose samples are not plain 8, 16, 32 or 64-bit numbers",
                             "Save it with 16-bit or floating-point samples.");
    if (page->colours == PHOTOMETRIC_PALETTE)
        reader_warn(f->in,
                    "The image has a table of colours, and was read as the numbers that index it.");
    return (page->height && page->width && page->bands) || damaged(f);
}

static bool check_coding(const tiff_file *f) {
    uint16_t compression = 0;
    TIFFGetFieldDefaulted(f->tiff, TIFFTAG_COMPRESSION, &compression);
    if (!TIFFIsCODECConfigured(compression))
        return refuse_format(f->in, "a TIFF with an unusual compression",
                             "Save it with Deflate, LZW or none.");
    if (f->page.colours != PHOTOMETRIC_YCBCR)
        return true;
    return (compression == COMPRESSION_JPEG &&
            TIFFSetField(f->tiff, TIFFTAG_JPEGCOLORMODE, JPEGCOLORMODE_RGB)) ||
           refuse_format(f->in, "a TIFF in YCbCr colours", "Save it as RGB.");
}

/* Strips are tiles as wide as the image. */
static bool copy_blocks(tiff_file *f, uint32_t block_height, uint32_t block_width,
                        unsigned char *block, tmsize_t size) {
    const page_layout *page = &f->page;
    const size_t pixel = f->cell_width * page->bands / page->planes;
    const bool is_tiled = TIFFIsTiled(f->tiff);
    for (uint16_t plane = 0; plane < page->planes; plane++)
        for (uint64_t top = 0; top < page->height; top += block_height)
            for (uint64_t left = 0; left < page->width; left += block_width) {
                const size_t rows =
                    page->height - top < block_height ? page->height - top : block_height;
                const size_t columns =
                    page->width - left < block_width ? page->width - left : block_width;
                const tmsize_t read =
                    is_tiled ? TIFFReadTile(f->tiff, block, (uint32_t)left, (uint32_t)top, 0, plane)
                             : TIFFReadEncodedStrip(f->tiff,
                                                    TIFFComputeStrip(f->tiff, (uint32_t)top, plane),
                                                    block, size);
                if (read < 0 || (size_t)read / pixel / block_width < rows)
                    return damaged(f);
                const size_t run = block_width == page->width ? rows : 1;
                for (size_t row = 0; row < rows; row += run) {
                    const uint64_t at =
                        ((plane * (uint64_t)page->height + top + row) * page->width + left) * pixel;
                    if (!spool_write(f->values, f->page_start + at,
                                     block + row * block_width * pixel, run * columns * pixel,
                                     f->in->problem))
                        return false;
                }
            }
    return true;
}

static bool copy_page(tiff_file *f) {
    const page_layout own = layout_of(f->tiff), *page = &f->page;
    if (own.height != page->height || own.width != page->width || own.bands != page->bands ||
        own.bits != page->bits || own.format != page->format || own.planes != page->planes ||
        own.colours != page->colours)
        return reader_invalid(f->in,
                              "Page %u of the TIFF is %ux%ux%u in %u bits, and is not laid out as "
                              "the first, which is %ux%ux%u in %u.",
                              TIFFCurrentDirectory(f->tiff) + 1, own.height, own.width, own.bands,
                              own.bits, page->height, page->width, page->bands, page->bits);
    if (!check_coding(f))
        return false;
    uint32_t height = 0, width = page->width;
    const bool is_tiled = TIFFIsTiled(f->tiff);
    TIFFGetFieldDefaulted(f->tiff, is_tiled ? TIFFTAG_TILELENGTH : TIFFTAG_ROWSPERSTRIP, &height);
    if (is_tiled)
        TIFFGetField(f->tiff, TIFFTAG_TILEWIDTH, &width);
    const tmsize_t size = is_tiled ? TIFFTileSize(f->tiff) : TIFFStripSize(f->tiff);
    if (size <= 0 || height == 0 || width == 0)
        return damaged(f);
    /* The second half stands for the library's copy, which is still packed. */
    const struct owned *mark = f->in->owned;
    unsigned char *block = reader_allocate(f->in, 2, (size_t)size);
    const bool ok = block && copy_blocks(f, height, width, block, size);
    reader_release(f->in, mark);
    return ok;
}

static bool count_pages(const tiff_file *f, size_t *pages) {
    for (*pages = 1; !TIFFLastDirectory(f->tiff); *pages += is_page(f->tiff))
        if (!TIFFReadDirectory(f->tiff))
            return damaged(f);
    return TIFFSetDirectory(f->tiff, 0) || damaged(f);
}

static bool describe(tiff_file *f, size_t pages, raw_array *array) {
    importer *in = f->in;
    const page_layout *page = &f->page;
    const char *description = text_tag(f, TIFFTAG_IMAGEDESCRIPTION),
               *metadata = text_tag(f, GDAL_METADATA), *no_data = text_tag(f, GDAL_NODATA);
    double *fill = reader_allocate(in, 1, sizeof *fill);
    if (!description || !metadata || !no_data || !fill ||
        !tiff_page_modes(in, description, pages, array))
        return false;
    array->packing = (cell_packing){.fill_count = number_from_text(no_data, strlen(no_data), fill),
                                    .fills = fill};
    *fill = array->type.kind == 'f' && array->type.width == 4 ? (float)*fill : *fill;
    const struct {
        size_t length;
        const char *name;
    } modes[] = {{page->planes, "band"},
                 {page->height, "y"},
                 {page->width, "x"},
                 {page->bands / page->planes, "band"}};
    const int band_mode = page->planes > 1 ? array->order : array->order + 2;
    for (size_t i = 0; i < 4; i++)
        if (i % 3 != 0 || modes[i].length > 1) {
            reader_name_mode(in, array->order, modes[i].name);
            array->shape[array->order++] = modes[i].length;
        }
    return tiff_band_notes(in, metadata, band_mode, page->bands, array);
}

static bool read_pages(tiff_file *f) {
    importer *in = f->in;
    raw_array array = {0};
    size_t pages = 0;
    f->page = layout_of(f->tiff);
    if (!find_type(f, &array.type) || !count_pages(f, &pages) || !describe(f, pages, &array))
        return false;
    uint64_t size = 0;
    const size_t cells = polyad_cell_count(array.order, array.shape);
    if (!spool_reserve(f->values,
                       !cells || __builtin_mul_overflow(cells, f->cell_width, &size) ? UINT64_MAX
                                                                                     : size,
                       in->problem))
        return false;
    for (size_t page = 0; page < pages; page++) {
        f->page_start = page * (size / pages);
        do
            if (page > 0 && !TIFFReadDirectory(f->tiff))
                return damaged(f);
        while (page > 0 && !is_page(f->tiff));
        if (!copy_page(f))
            return false;
    }
    return spool_span(f->values, &array.values, in->problem) && store_array(in, array);
}

static bool read_tiff(importer *in, span file) {
    tiff_file f = {.in = in, .file = file, .values = reader_spool(in)};
    if (!f.values)
        return false;
    TIFFSetErrorHandler(NULL);
    TIFFSetWarningHandler(NULL);
    f.tiff = TIFFClientOpen("upload", "rm", &f, read_bytes, read_bytes, seek, leave_open, file_size,
                            NULL, NULL);
    if (!f.tiff)
        return damaged(&f);
    const bool ok = read_pages(&f);
    TIFFClose(f.tiff);
    return ok;
}

const file_format tiff_format = {"tiff", probe, read_tiff, .needs_child = true};
