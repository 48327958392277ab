/* Writers: a model's factors in each download format, and tensors as streamed .npy. */
#ifndef POLYAD_API_FORMATS_EXPORT_EXPORT_H
#define POLYAD_API_FORMATS_EXPORT_EXPORT_H

#include "api/problem.h"

#include <stdio.h>

typedef struct factor_format {
    const char *name; /* "json", "npz", "mat" or "csv"; also the file extension */
    const char *media_type;
    /* `about` is as in about.h, or NULL. False if memory or the stream
     * failed, with errno set. The stream need not be seekable. */
    bool (*write)(FILE *out, const polyad_model *model, const json_t *about);
} factor_format;

/* NULL, with a problem that lists the formats, for any other name. */
const factor_format *factor_format_named(const char *name, api_problem *problem);

typedef enum npy_content {
    NPY_DATA,     /* the tensor, NaN where missing, as float64 or complex128 */
    NPY_MODEL,    /* every cell of the model */
    NPY_RESIDUAL, /* data minus model, NaN where missing */
    NPY_FILLED    /* the data, with the model in its missing cells */
} npy_content;

/* "model", "residual" or "filled". */
bool npy_content_named(const char *name, npy_content *content, api_problem *problem);

/* A .npy file that is computed as it is read, so it takes no memory. */
typedef struct npy_stream {
    uint64_t size; /* of the whole file */
    /* May be set once it is open: changes the data's cells and the model's before they meet. */
    void (*convert)(void *context, size_t first, size_t count, double *cells);
    void *context;

    const polyad_tensor *tensor;
    const polyad_model *model;
    npy_content content;
    bool is_complex;
    size_t header_size;
    char header[512];
} npy_stream;

/* Borrows both; NPY_DATA needs no model and NPY_MODEL no tensor. Refuses a sparse tensor whose
 * dense form would pass 16 GiB. There is nothing to close. */
bool npy_stream_open(npy_stream *stream, npy_content content, const polyad_tensor *tensor,
                     const polyad_model *model, api_problem *problem);

/* Copies up to `size` bytes from `position`, and returns how many: 0 at the end. */
size_t npy_stream_read(const npy_stream *stream, uint64_t position, void *buffer, size_t size);

#endif
