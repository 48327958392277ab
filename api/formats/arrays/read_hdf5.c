/* Lists the datasets of an HDF5, NetCDF-4 or MATLAB 7.3 file. Nothing that the file points at
 * (an external link, external storage, a virtual dataset, a filter plug-in) is ever opened. */
#include "api/formats/arrays/catalog_store.h"
#include "api/formats/arrays/hdf5_attributes.h"
#include "api/formats/arrays/hdf5_labels.h"
#include "api/formats/arrays/hdf5_values.h"
#include "api/formats/reading/format.h"

#include <stdio.h>
#include <string.h>

/* Hard links can form cycles. */
enum { MAX_VISITS = 100000 };

enum { FIRST_USER_BLOCK = 512 };
#define HDF5_MAGIC "\x89HDF\r\n\x1A\n"

typedef struct hdf5_file {
    catalog list;
    bool is_matlab;
    hid_t links; /* the access list that refuses external links */
    size_t visits;
} hdf5_file;

static bool list_object(hdf5_file *f, hid_t object, const char *name, int depth);

static herr_t refuse_link(const char *parent_file, const char *parent_group, const char *file,
                          const char *object, unsigned *flags, hid_t access, void *context) {
    (void)parent_file, (void)parent_group, (void)file, (void)object;
    (void)flags, (void)access, (void)context;
    return -1;
}

static bool add_obstacle(hdf5_file *f, const char *name, const char *obstacle) {
    variable *v = catalog_add(&f->list, name);
    if (v)
        v->obstacle = obstacle;
    return v;
}

/* MATLAB writes its column-major arrays with the modes reversed, and an empty one as its size. */
static void apply_matlab(hid_t dataset, variable *v) {
    char kind[ATTRIBUTE_SIZE];
    raw_array *array = &v->array;
    array->column_major = true;
    for (int low = 0, high = array->order - 1; low < high; low++, high--) {
        const size_t length = array->shape[low];
        array->shape[low] = array->shape[high];
        array->shape[high] = length;
    }
    v->is_text = hdf5_text_attribute(dataset, "MATLAB_class", kind) && strcmp(kind, "char") == 0;
    if (H5Aexists(dataset, "MATLAB_empty") > 0)
        *array = (raw_array){.order = 2, .type = CELL_DOUBLE};
    else if (H5Aexists(dataset, "MATLAB_object_decode") > 0)
        v->obstacle = "is a MATLAB table, string or classdef object. Save its numbers as a plain "
                      "array.";
}

/* The dataset, which has passed hdf5_inspect, stays open until the file closes. */
static void describe_dataset(const hdf5_file *f, hid_t dataset, variable *v) {
    char role[ATTRIBUTE_SIZE];
    v->obstacle = hdf5_is_numeric(dataset) ? NULL : "does not hold plain numbers.";
    if (v->obstacle)
        return;
    v->handle = dataset;
    H5Iinc_ref(dataset);
    v->is_auxiliary =
        hdf5_text_attribute(dataset, "CLASS", role) && strstr(role, "DIMENSION_SCALE");
    if (f->is_matlab)
        apply_matlab(dataset, v);
}

/* Lists a cell array as a whole too, if its first element makes that worth while. */
static bool keep_elements(hdf5_file *f, hid_t dataset, const hobj_ref_t *cells, size_t count,
                          size_t rows, const char *name) {
    variable *cell = NULL;
    for (size_t i = 0; i < count && (i == 0 || cell); i++) {
        const hid_t object = H5Rdereference2(dataset, f->links, H5R_OBJECT, &cells[i]);
        variable leaf = {.obstacle = "is not an array of numbers."};
        if (H5Iget_type(object) == H5I_DATASET && !hdf5_inspect(object, &leaf.array))
            describe_dataset(f, object, &leaf);
        H5Oclose(object);
        if (i == 0 && is_worth_a_cell(&leaf, count) &&
            !(cell = catalog_add_cell(&f->list, name, count, rows)))
            return false;
        if (cell) {
            leaf.name = cell->name;
            cell->elements[i] = leaf;
        }
    }
    return true;
}

/* A MATLAB cell array, or one field of a struct array, is a dataset of references. */
static bool list_cells(hdf5_file *f, hid_t dataset, const raw_array *array, const char *name,
                       int depth) {
    const size_t count = array->order ? polyad_cell_count(array->order, array->shape) : 0;
    hobj_ref_t *cells = reader_allocate(f->list.in, count, sizeof *cells);
    if (!cells)
        return false;
    if (count == 0 || H5Dread(dataset, H5T_STD_REF_OBJ, H5S_ALL, H5S_ALL, H5P_DEFAULT, cells) < 0)
        return true;
    for (size_t i = 0; i < count; i++) {
        char inner[CATALOG_NAME_SIZE];
        snprintf(inner, sizeof inner, "%.900s{%zu}", name, i + 1);
        if (catalog_wants(&f->list, inner, i >= CATALOG_CELLS) &&
            !list_object(f, H5Rdereference2(dataset, f->links, H5R_OBJECT, &cells[i]), inner,
                         depth + 1))
            return false;
    }
    return keep_elements(f, dataset, cells, count, array->shape[array->order - 1], name);
}

static bool list_dataset(hdf5_file *f, hid_t dataset, const char *name, int depth) {
    raw_array array = {0};
    const char *obstacle = hdf5_inspect(dataset, &array);
    if (obstacle)
        return add_obstacle(f, name, obstacle);
    const hid_t type = H5Dget_type(dataset);
    const bool is_cell = f->is_matlab && H5Tget_class(type) == H5T_REFERENCE;
    H5Tclose(type);
    if (is_cell)
        return list_cells(f, dataset, &array, name, depth);
    variable *v = catalog_add(&f->list, name);
    if (v) {
        v->array = array;
        describe_dataset(f, dataset, v);
    }
    return v;
}

static bool list_link(hdf5_file *f, hid_t group, const char *link, const char *name, int depth) {
    H5L_info_t about;
    if (H5Lget_info(group, link, &about, f->links) < 0)
        return true;
    if (about.type != H5L_TYPE_HARD && about.type != H5L_TYPE_SOFT)
        return add_obstacle(f, name,
                            "is a link to another file, which is never opened. Copy the "
                            "data into this one.");
    /* A soft link is a second name, so it is followed only on the way to what was asked for. */
    return !catalog_wants(&f->list, name, about.type == H5L_TYPE_SOFT) ||
           list_object(f, H5Oopen(group, link, f->links), name, depth + 1);
}

static bool list_group(hdf5_file *f, hid_t group, const char *name, int depth) {
    H5G_info_t about;
    if (H5Aexists(group, "MATLAB_sparse") > 0)
        return add_obstacle(f, name, "is a MATLAB sparse matrix. Save full(X), or sptensor(X).");
    if (H5Gget_info(group, &about) < 0)
        return true;
    for (hsize_t i = 0; i < about.nlinks && ++f->visits < MAX_VISITS; i++) {
        char link[256] = "", inner[CATALOG_NAME_SIZE];
        if (H5Lget_name_by_idx(group, ".", H5_INDEX_NAME, H5_ITER_INC, i, link, sizeof link,
                               f->links) < 0)
            return reader_malformed(f->list.in, "The HDF5 file is damaged.");
        snprintf(inner, sizeof inner, "%.700s%s%s", name, *name ? "." : "", link);
        if (!(f->is_matlab && *link == '#') && !list_link(f, group, link, inner, depth))
            return false;
    }
    return true;
}

/* Closes `object`, which is negative if it could not be opened. */
static bool list_object(hdf5_file *f, hid_t object, const char *name, int depth) {
    if (object < 0)
        return add_obstacle(f, name, "cannot be opened: the file is damaged, or links to another.");
    const H5I_type_t kind = H5Iget_type(object);
    bool ok = true;
    if (depth <= CATALOG_DEPTH && ++f->visits < MAX_VISITS)
        ok = kind == H5I_GROUP     ? list_group(f, object, name, depth)
             : kind == H5I_DATASET ? list_dataset(f, object, name, depth)
                                   : true;
    H5Oclose(object);
    return ok;
}

static hid_t open_file(int fd) {
    char path[64];
    snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
    /* The default driver resolves the path, which fails for a file that has no name. */
    const hid_t access = H5Pcreate(H5P_FILE_ACCESS);
    H5Pset_fapl_stdio(access);
    H5Pset_fclose_degree(access, H5F_CLOSE_STRONG);
    const hid_t file = H5Fopen(path, H5F_ACC_RDONLY, access);
    H5Pclose(access);
    return file;
}

static bool is_matlab_7_3(const file_head *head) {
    return head_has(head, 0, MAGIC("MATLAB 7.3"));
}

/* HDF5 may start after a block of the user's own, whose size is a power of two. */
static bool probe(importer *in, const file_head *head) {
    const span file = head->file;
    char magic[sizeof HDF5_MAGIC - 1] = "";
    for (uint64_t at = 0; at + sizeof magic <= file.size; at = at ? 2 * at : FIRST_USER_BLOCK)
        if (span_read(file, at, magic, sizeof magic, in->problem) &&
            memcmp(magic, HDF5_MAGIC, sizeof magic) == 0)
            return true;
    return is_matlab_7_3(head);
}

static bool read_hdf5(importer *in, span file) {
    int fd = -1;
    file_head head;
    if (!head_read(in, file, &head) || !reader_descriptor(in, file, &fd))
        return false;
    const bool is_matlab = is_matlab_7_3(&head);
    H5dont_atexit();
    H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
    H5PLset_loading_state(0);
    const hid_t opened = open_file(fd);
    if (opened < 0)
        return reader_malformed(in, "The HDF5 file is damaged or cut short.");
    hdf5_file f = {.list = {.in = in,
                            .load = hdf5_load,
                            .describe = hdf5_describe,
                            .attributes = &hdf5_attributes},
                   .is_matlab = is_matlab,
                   .links = H5Pcreate(H5P_DATASET_ACCESS)};
    H5Pset_elink_cb(f.links, refuse_link, NULL);
    in->format = is_matlab ? "mat" : H5Aexists(opened, "_NCProperties") > 0 ? "netcdf" : "hdf5";
    in->reshapes_by_column = is_matlab;
    const bool ok = list_object(&f, H5Oopen(opened, "/", f.links), "", 0) && catalog_store(&f.list);
    H5Pclose(f.links);
    H5Fclose(opened);
    return ok;
}

const file_format hdf5_format = {"hdf5", probe, read_hdf5, .needs_child = true};
