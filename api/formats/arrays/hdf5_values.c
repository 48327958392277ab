#include "api/formats/arrays/hdf5_values.h"

#include "api/formats/arrays/conventions.h"
#include "api/formats/arrays/hdf5_attributes.h"

#include <string.h>

enum { BLOCK_BYTES = 4 << 20, BLOCK_CHUNKS = 1024 };

const char *hdf5_inspect(hid_t dataset, raw_array *array) {
    const hid_t space = H5Dget_space(dataset), creation = H5Dget_create_plist(dataset);
    hsize_t lengths[H5S_MAX_RANK] = {0};
    const char *obstacle = NULL;
    if (H5Pget_layout(creation) == H5D_VIRTUAL || H5Pget_external_count(creation) != 0)
        obstacle = "is stored in other files, which are never opened. Copy it into this one.";
    const int order = obstacle ? 0 : H5Sget_simple_extent_dims(space, lengths, NULL);
    if (order < 0 || order > POLYAD_MAX_ORDER)
        obstacle = "is damaged, or has more than 16 modes.";
    array->order = obstacle ? 0 : order;
    for (int mode = 0; mode < array->order; mode++)
        array->shape[mode] = lengths[mode];
    H5Pclose(creation);
    H5Sclose(space);
    return obstacle;
}

/* A complex number is a compound of two members: r and i to h5py, real and imag to MATLAB. */
static hid_t complex_type(hid_t stored) {
    if (H5Tget_nmembers(stored) != 2)
        return -1;
    const hid_t pair = H5Tcreate(H5T_COMPOUND, 2 * sizeof(double));
    bool ok = true;
    for (unsigned part = 0; ok && part < 2; part++) {
        char *name = H5Tget_member_name(stored, part);
        ok = name &&
             (strcmp(name, part ? "i" : "r") == 0 || strcmp(name, part ? "imag" : "real") == 0) &&
             H5Tinsert(pair, name, part * sizeof(double), H5T_NATIVE_DOUBLE) >= 0;
        H5free_memory(name);
    }
    if (!ok)
        H5Tclose(pair);
    return ok ? pair : -1;
}

/* The type to read the dataset as, or a negative number if it does not hold numbers. */
static hid_t memory_type(hid_t dataset, cell_type *type) {
    const hid_t stored = H5Dget_type(dataset);
    const H5T_class_t kind = H5Tget_class(stored);
    hid_t memory = -1;
    if (kind == H5T_INTEGER || kind == H5T_ENUM)
        memory = H5Tget_native_type(stored, H5T_DIR_ASCEND);
    else if (kind == H5T_FLOAT)
        memory = H5Tcopy(H5Tget_size(stored) <= 4 ? H5T_NATIVE_FLOAT : H5T_NATIVE_DOUBLE);
    else if (kind == H5T_COMPOUND)
        memory = complex_type(stored);
    *type = (cell_type){.kind = 'f', .width = (unsigned)H5Tget_size(memory)};
    if (kind == H5T_COMPOUND)
        type->kind = 'c';
    else if (kind != H5T_FLOAT)
        type->kind = H5Tget_sign(stored) == H5T_SGN_NONE ? 'u' : 'i';
    H5Tclose(stored);
    return memory;
}

bool hdf5_is_numeric(hid_t dataset) {
    cell_type type;
    const hid_t memory = memory_type(dataset, &type);
    H5Tclose(memory);
    return memory >= 0 && cell_type_known(type);
}

typedef struct block_copy {
    hid_t dataset, memory;
    raw_array array; /* with HDF5's own order of modes */
    hsize_t step[POLYAD_MAX_ORDER], corner[POLYAD_MAX_ORDER], extent[POLYAD_MAX_ORDER];
    unsigned char *buffer;
    spool *out;
} block_copy;

/* 0 if the dataset is not in chunks. HDF5 allows none of 4 GiB. */
static uint64_t chunk_bytes(const block_copy *copy) {
    const hid_t creation = H5Dget_create_plist(copy->dataset);
    hsize_t lengths[POLYAD_MAX_ORDER] = {0};
    if (H5Pget_layout(creation) == H5D_CHUNKED)
        H5Pget_chunk(creation, copy->array.order, lengths);
    H5Pclose(creation);
    double bytes = copy->array.type.width;
    for (int mode = 0; mode < copy->array.order; mode++)
        bytes *= (double)lengths[mode];
    return bytes < 0x1p36 ? (uint64_t)bytes : UINT64_C(1) << 36;
}

/* A block is whole chunks, so each is unpacked once, and it grows from the last mode. */
static size_t choose_block(block_copy *copy) {
    const raw_array *array = &copy->array;
    const hid_t creation = H5Dget_create_plist(copy->dataset);
    const bool chunked = H5Pget_layout(creation) == H5D_CHUNKED &&
                         H5Pget_chunk(creation, array->order, copy->step) == array->order;
    H5Pclose(creation);
    size_t bytes = array->type.width;
    for (int mode = 0; mode < array->order; mode++) {
        const hsize_t step = chunked && copy->step[mode] ? copy->step[mode] : 1;
        copy->step[mode] = step < array->shape[mode] ? step : array->shape[mode];
        bytes *= copy->step[mode];
    }
    /* The library takes some kilobytes for each chunk of a selection. */
    const size_t most =
        chunked && bytes < BLOCK_BYTES / BLOCK_CHUNKS ? bytes * BLOCK_CHUNKS : BLOCK_BYTES;
    for (int mode = array->order - 1; mode >= 0 && bytes < most; mode--) {
        const hsize_t grown = copy->step[mode] * (most / bytes);
        bytes /= copy->step[mode];
        copy->step[mode] = grown < array->shape[mode] ? grown : array->shape[mode];
        bytes *= copy->step[mode];
    }
    return bytes;
}

static bool read_block(const block_copy *copy) {
    if (copy->array.order == 0)
        return H5Dread(copy->dataset, copy->memory, H5S_ALL, H5S_ALL, H5P_DEFAULT, copy->buffer) >=
               0;
    const hid_t part = H5Dget_space(copy->dataset);
    const hid_t whole = H5Screate_simple(copy->array.order, copy->extent, NULL);
    const bool ok =
        H5Sselect_hyperslab(part, H5S_SELECT_SET, copy->corner, NULL, copy->extent, NULL) >= 0 &&
        H5Dread(copy->dataset, copy->memory, whole, part, H5P_DEFAULT, copy->buffer) >= 0;
    H5Sclose(whole);
    H5Sclose(part);
    return ok;
}

static bool write_block(const block_copy *copy, api_problem *problem) {
    const raw_array *array = &copy->array;
    size_t run = 1, cells = 1;
    bool joined = true;
    for (int mode = array->order - 1; mode >= 0; mode--) {
        cells *= copy->extent[mode];
        run = joined ? cells : run;
        joined &= copy->extent[mode] == array->shape[mode];
    }
    for (size_t cell = 0; cell < cells; cell += run) {
        uint64_t offset = 0, stride = array->type.width, rest = cell;
        for (int mode = array->order - 1; mode >= 0; mode--) {
            offset += (copy->corner[mode] + rest % copy->extent[mode]) * stride;
            rest /= copy->extent[mode];
            stride *= array->shape[mode];
        }
        if (!spool_write(copy->out, offset, copy->buffer + cell * array->type.width,
                         run * array->type.width, problem))
            return false;
    }
    return true;
}

static bool refuse_values(importer *in, hid_t dataset, const char *name) {
    const hid_t creation = H5Dget_create_plist(dataset);
    const bool lacks_filter = H5Pall_filters_avail(creation) <= 0;
    H5Pclose(creation);
    if (lacks_filter)
        return problem_set(in->problem, PROBLEM_UNSUPPORTED, NULL,
                           "%.200s is compressed with a plug-in filter, such as LZF or Blosc. "
                           "Save it with gzip compression, or none.",
                           name);
    return reader_malformed(in, "The values of %.200s cannot be read: the file is damaged.", name);
}

static bool copy_blocks(importer *in, block_copy *copy, const char *name) {
    const raw_array *array = &copy->array;
    const size_t cells = array->order ? polyad_cell_count(array->order, array->shape) : 1;
    if (cells == 0)
        return true;
    uint64_t size = 0;
    if (!spool_reserve(copy->out,
                       __builtin_mul_overflow(cells, array->type.width, &size) ? UINT64_MAX : size,
                       in->problem))
        return false;
    /* The library holds a chunk both packed and unpacked. */
    copy->buffer = reader_reserve(in, 2 * chunk_bytes(copy))
                       ? reader_allocate(in, choose_block(copy), 1)
                       : NULL;
    if (!copy->buffer)
        return false;
    for (int carried = 0; carried >= 0;) {
        for (int mode = 0; mode < array->order; mode++) {
            const hsize_t left = array->shape[mode] - copy->corner[mode];
            copy->extent[mode] = left < copy->step[mode] ? left : copy->step[mode];
        }
        if (!read_block(copy))
            return refuse_values(in, copy->dataset, name);
        if (!write_block(copy, in->problem))
            return false;
        for (carried = array->order - 1; carried >= 0; copy->corner[carried--] = 0) {
            copy->corner[carried] += copy->step[carried];
            if (copy->corner[carried] < array->shape[carried])
                break;
        }
    }
    return true;
}

bool hdf5_load(importer *in, variable *v) {
    block_copy copy = {.dataset = v->handle, .out = reader_spool(in)};
    if (!copy.out)
        return false;
    hdf5_inspect(copy.dataset, &copy.array);
    copy.memory = memory_type(copy.dataset, &copy.array.type);
    const bool ok = cell_type_known(copy.array.type) ? copy_blocks(in, &copy, v->name)
                                                     : refuse_values(in, copy.dataset, v->name);
    H5Tclose(copy.memory);
    v->array.type = copy.array.type;
    return ok && spool_span(copy.out, &v->array.values, in->problem) &&
           conventions_apply(in, &hdf5_attributes, v, H5Aexists(v->handle, "DIMENSION_LIST") > 0);
}
