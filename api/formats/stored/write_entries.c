/* Stores a list of cells, as a sparse tensor or scattered into a dense one. */
#include "api/formats/stored/write_entries.h"

#include "api/formats/stored/sentinels.h"
#include "api/formats/stored/sort_entries.h"
#include "api/formats/stored/write_dense.h"
#include "api/formats/stored/write_header.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

/* A table stays dense up to SMALL_DENSE cells, or while one cell in SPARSE_RATIO is listed. */
enum { BLOCK_ENTRIES = 256, SMALL_DENSE = 1 << 20, SPARSE_RATIO = 20, REPEATS_NAMED = 3 };
enum { LARGEST_DENSE = 64 * SMALL_DENSE, CANCEL_ENTRIES = 256 * BLOCK_ENTRIES };

typedef struct merger {
    importer *in;
    const entry_list *list;
    sentinels marks;
    size_t repeats, holes, taken;
    char examples[1024];
    double *values;
    uint32_t *indices;   /* sparse */
    unsigned char *seen; /* dense: a bit for each cell */
    uint32_t *added;     /* dense, for a mean: the values added to each cell's first */
} merger;

static size_t record_size(const entry_list *list) {
    return (size_t)list->order * sizeof(uint32_t) + sizeof(double);
}

bool entries_start(importer *in, entry_list *list, int order) {
    *list = (entry_list){.order = order, .lowest = UINT32_MAX};
    if (order < POLYAD_MIN_ORDER || order > POLYAD_MAX_ORDER)
        return reader_invalid(in, "A tensor has %d to %d modes, and this one has %d.",
                              POLYAD_MIN_ORDER, POLYAD_MAX_ORDER, order);
    return entries_forget(in, list);
}

void entries_note(entry_list *list, const uint32_t *index) {
    for (int mode = 0; mode < list->order; mode++) {
        list->lowest = index[mode] < list->lowest ? index[mode] : list->lowest;
        list->highest[mode] = index[mode] > list->highest[mode] ? index[mode] : list->highest[mode];
    }
}

/* Too short for memcpy to pay. */
static void copy_index(int order, const uint32_t *from, uint32_t *to) {
    for (int mode = 0; mode < order; mode++)
        to[mode] = from[mode];
}

static bool flush_pending(importer *in, entry_list *list) {
    const size_t words = list->pending_words;
    list->pending_words = 0;
    return spool_append(list->records, list->pending, words * sizeof *list->pending, in->problem);
}

bool entries_add(importer *in, entry_list *list, const uint32_t *index, double value) {
    uint32_t *record = list->pending + list->pending_words;
    entries_note(list, index);
    copy_index(list->order, index, record);
    memcpy(record + list->order, &value, sizeof value);
    list->count++;
    list->pending_words += record_size(list) / sizeof *record;
    return list->pending_words + POLYAD_MAX_ORDER + 2 <= PENDING_WORDS || flush_pending(in, list);
}

bool entries_forget(importer *in, entry_list *list) {
    list->count = list->pending_words = 0;
    list->records = reader_spool(in);
    return list->records;
}

static bool read_indices(importer *in, const raw_array *indices, size_t first, size_t count,
                         double *out) {
    const size_t order = indices->shape[1];
    if (!indices->column_major)
        return array_read(indices, first * order, count * order, out, in->problem);
    for (size_t mode = 0; mode < order; mode++)
        if (!array_read(indices, mode * indices->shape[0] + first, count, out + mode * count,
                        in->problem))
            return false;
    return true;
}

bool entries_add_arrays(importer *in, entry_list *list, const raw_array *indices,
                        const raw_array *values) {
    if (array_is_complex(indices) || array_is_complex(values))
        return reader_invalid(in, "A sparse tensor cannot be complex. Send it as a dense array.");
    const size_t total = indices->shape[0], order = (size_t)list->order;
    double numbers[BLOCK_ENTRIES * POLYAD_MAX_ORDER] = {0}, cells[BLOCK_ENTRIES] = {0};
    for (size_t first = 0; first < total; first += BLOCK_ENTRIES) {
        const size_t count = total - first < BLOCK_ENTRIES ? total - first : BLOCK_ENTRIES;
        if (!read_indices(in, indices, first, count, numbers) ||
            !array_read(values, first, count, cells, in->problem))
            return false;
        for (size_t i = 0; i < count; i++) {
            uint32_t index[POLYAD_MAX_ORDER] = {0};
            for (size_t mode = 0; mode < order; mode++) {
                const double at =
                    numbers[indices->column_major ? mode * count + i : i * order + mode];
                if (!(at >= 0 && at < UINT32_MAX && at == floor(at)))
                    return reader_invalid(in,
                                          "Entry %zu has the index %g. An index is a whole number "
                                          "from 0 to %" PRIu32 ".",
                                          first + i, at, UINT32_MAX - 1);
                index[mode] = (uint32_t)at;
            }
            if (!entries_add(in, list, index, cells[i]))
                return false;
        }
    }
    return true;
}

static bool check_bounds(importer *in, const entry_list *list) {
    if (list->count && list->lowest < list->base)
        return option_problem(in->problem, READ_BASE,
                              "The file has an index of 0, so its indices do not start at 1.");
    for (int mode = 0; mode < list->order; mode++) {
        if (list->shape[mode] == 0 || list->shape[mode] > UINT32_MAX)
            return reader_invalid(in, "Mode %d has length %zu, which is not from 1 to %" PRIu32 ".",
                                  mode, list->shape[mode], UINT32_MAX);
        if (list->count && list->highest[mode] - list->base >= list->shape[mode])
            return reader_invalid(in,
                                  "Mode %d has the index %" PRIu32 ", but its length is %zu and "
                                  "indices start at %" PRIu32 ".",
                                  mode, list->highest[mode], list->shape[mode], list->base);
    }
    return true;
}

/* Names a cell by its labels, or by its indices as the file wrote them. */
static void name_cell(const merger *m, const uint32_t *index, char *name, size_t size) {
    name[0] = '\0';
    for (int mode = 0; mode < m->list->order; mode++) {
        const json_t *about = reader_mode(m->in, mode);
        const json_t *label = json_array_get(json_object_get(about, "labels"), index[mode]);
        if (json_is_string(label))
            list_append(name, size, "%.40s", json_string_value(label));
        else
            list_append(name, size, "%.15g",
                        label ? json_number_value(label) : (double)index[mode] + m->list->base);
    }
}

static void note_repeat(merger *m, const uint32_t *index) {
    if (m->repeats++ >= REPEATS_NAMED)
        return;
    char name[300];
    name_cell(m, index, name, sizeof name);
    if (!strstr(m->examples, name))
        list_append(m->examples, sizeof m->examples, "(%s)", name);
}

static bool report_repeats(const merger *m) {
    if (m->repeats && m->list->repeats == REPEATS_ERROR)
        return option_problem(m->in->problem, READ_REPEATS,
                              "Some combinations are repeated (%zu extra in all), such as %s. Give "
                              "repeats=mean or repeats=sum to combine them, or add the column "
                              "that tells them apart to modes.",
                              m->repeats, m->examples);
    if (m->repeats)
        reader_warn(m->in, "Duplicate entries were %s (%zu extra in all), such as %s.",
                    m->list->repeats == REPEATS_SUM ? "summed" : "averaged", m->repeats,
                    m->examples);
    return true;
}

static bool each_entry(merger *m, void (*take)(merger *, const uint32_t *, double)) {
    const entry_list *list = m->list;
    const size_t size = record_size(list);
    uint32_t block[BLOCK_ENTRIES * (POLYAD_MAX_ORDER + 2)] = {0};
    span records;
    if (!spool_span(list->records, &records, m->in->problem))
        return false;
    for (size_t first = 0; first < list->count; first += BLOCK_ENTRIES) {
        const size_t bytes = span_part(records, first * size, BLOCK_ENTRIES * size).size;
        if ((first % CANCEL_ENTRIES == 0 && !reader_goes_on(m->in)) ||
            !span_read(records, first * size, block, bytes, m->in->problem))
            return false;
        for (uint32_t *index = block; index < block + bytes / 4; index += size / 4) {
            double value;
            memcpy(&value, index + list->order, sizeof value);
            for (int mode = 0; mode < list->order; mode++) {
                const uint32_t at = index[mode] - list->base;
                index[mode] = list->renumber[mode] ? list->renumber[mode][at] : at;
            }
            take(m, index, m->marks.count && sentinels_match(&m->marks, value) ? NAN : value);
        }
    }
    return true;
}

/* Adds a repeat to a cell, passing over missing values; returns whether the cell has one more. */
static bool add_repeat(double *cell, double value) {
    const bool both = !isnan(*cell) && !isnan(value);
    *cell = both ? *cell + value : isnan(value) ? *cell : value;
    return both;
}

static void scatter(merger *m, const uint32_t *index, double value) {
    size_t cell = 0;
    for (int mode = 0; mode < m->list->order; mode++)
        cell = cell * m->list->shape[mode] + index[mode];
    const unsigned char bit = (unsigned char)(1U << cell % 8);
    if (m->seen[cell / 8] & bit) {
        note_repeat(m, index);
        if (add_repeat(m->values + cell, value) && m->added)
            m->added[cell]++;
    } else {
        m->seen[cell / 8] |= bit;
        m->values[cell] = value;
    }
}

static bool store_dense(merger *m, size_t cells) {
    importer *in = m->in;
    const entry_list *list = m->list;
    const bool averaged = list->repeats == REPEATS_MEAN;
    m->values = reader_allocate(in, cells, sizeof *m->values);
    m->seen = m->values ? reader_allocate(in, cells / 8 + 1, 1) : NULL;
    m->added = m->seen && averaged ? reader_allocate(in, cells, sizeof *m->added) : NULL;
    if (!m->seen || (averaged && !m->added) || !each_entry(m, scatter) || !report_repeats(m))
        return false;
    const double absent = list->absent_is_missing || sentinels_match(&m->marks, 0) ? NAN : 0;
    for (size_t cell = 0; cell < cells; cell++) {
        if (!(m->seen[cell / 8] >> cell % 8 & 1))
            m->values[cell] = absent;
        else if (m->added && m->added[cell])
            m->values[cell] /= m->added[cell] + 1.0;
    }
    raw_array array = {.order = list->order, .type = CELL_DOUBLE};
    array.values = (span){.bytes = (unsigned char *)m->values, .size = cells * sizeof(double)};
    memcpy(array.shape, list->shape, sizeof array.shape);
    in->marks_applied = true; /* a sum or mean that equals a sentinel is a value */
    return store_array(in, array);
}

static void collect(merger *m, const uint32_t *index, double value) {
    copy_index(m->list->order, index, m->indices + m->taken * (size_t)m->list->order);
    m->values[m->taken++] = value;
    m->holes += isnan(value) != 0;
}

static bool is_same_cell(size_t order, const uint32_t *a, const uint32_t *b) {
    while (order > 0 && a[order - 1] == b[order - 1])
        order--;
    return order == 0;
}

/* Combines the repeats among sorted entries and drops the missing; returns how many are left. */
static size_t merge_sorted(merger *m) {
    const size_t order = (size_t)m->list->order;
    size_t kept = 0;
    for (size_t first = 0, next = 1; first < m->taken; first = next++) {
        const uint32_t *index = m->indices + first * order;
        double value = m->values[first], terms = 1;
        for (; next < m->taken && is_same_cell(order, m->indices + next * order, index); next++) {
            note_repeat(m, index);
            terms += add_repeat(&value, m->values[next]);
        }
        if (isnan(value))
            continue;
        if (kept < first)
            copy_index(m->list->order, index, m->indices + kept * order);
        m->values[kept++] = m->list->repeats == REPEATS_MEAN ? value / terms : value;
    }
    return kept;
}

/* A sparse tensor's unlisted cells are all zero or all missing, so a mixture has to be dense. */
static bool store_mixture(merger *m, size_t cells) {
    if (cells == 0 || cells > LARGEST_DENSE)
        return option_problem(m->in->problem, READ_ABSENT,
                              "A sparse tensor this large cannot have both zeros and missing cells "
                              "unlisted, or a mask. List only the observed cells, and give "
                              "absent=missing.");
    return store_dense(m, cells);
}

bool store_sorted(importer *in, polyad_tensor tensor) {
    if (tensor.layout == POLYAD_SPARSE_OBSERVED && tensor.entries == 0)
        return reader_invalid(in, "Every cell is missing.");
    polyad_error error = {0};
    tensor.summary = (polyad_summary){0};
    if (polyad_tensor_summarize(&tensor, &error) != POLYAD_OK)
        return reader_invalid(in, "%s", error.message);
    const size_t index_bytes = tensor.entries * (size_t)tensor.order * sizeof *tensor.indices;
    return store_header(in, &tensor) &&
           spool_append(&in->output, tensor.values, tensor.entries * sizeof(double), in->problem) &&
           spool_append(&in->output, tensor.indices, index_bytes, in->problem) &&
           store_companions(in);
}

static bool store_sparse(merger *m, size_t cells) {
    importer *in = m->in;
    const entry_list *list = m->list;
    const size_t index_bytes = (size_t)list->order * sizeof *m->indices;
    const bool observed = list->absent_is_missing || sentinels_match(&m->marks, 0);
    m->values = reader_allocate(in, list->count, sizeof *m->values);
    m->indices = m->values ? reader_allocate(in, list->count, index_bytes) : NULL;
    if (!m->indices || !each_entry(m, collect))
        return false;
    if (m->holes && !observed)
        return store_mixture(m, cells);
    entries_sort(list->order, list->count, m->indices, m->values);
    polyad_tensor tensor = {.order = list->order,
                            .layout = observed ? POLYAD_SPARSE_OBSERVED : POLYAD_SPARSE,
                            .values = m->values,
                            .entries = merge_sorted(m),
                            .indices = m->indices};
    memcpy(tensor.shape, list->shape, sizeof tensor.shape);
    return report_repeats(m) && store_sorted(in, tensor);
}

/* For a sparse tensor, `shape` states the lengths: empty slices at the end leave no other trace. */
static bool set_lengths(importer *in, entry_list *list) {
    int order = 0;
    size_t shape[POLYAD_MAX_ORDER];
    if (!reader_option(in, READ_SHAPE) || !read_options_shape(&in->options, &order, shape))
        return true;
    for (int mode = 0; mode < list->order; mode++) {
        const bool labelled = json_is_array(json_object_get(reader_mode(in, mode), "labels"));
        if (order != list->order || (shape[mode] && shape[mode] < list->shape[mode]) ||
            (labelled && shape[mode] > list->shape[mode]))
            return option_problem(in->problem, READ_SHAPE,
                                  "This sparse tensor is %s. shape can lengthen its unlabelled "
                                  "modes, but cannot reshape it.",
                                  shape_as_text(list->order, list->shape).text);
    }
    for (int mode = 0; mode < order; mode++)
        list->shape[mode] = shape[mode] ? shape[mode] : list->shape[mode];
    in->options.text[READ_SHAPE] = NULL;
    return check_bounds(in, list);
}

bool store_entries(importer *in, entry_list *list) {
    if (reader_option(in, READ_ABSENT))
        list->absent_is_missing = reader_option_is(in, READ_ABSENT, "missing");
    if (reader_option(in, READ_REPEATS))
        list->repeats = reader_option_is(in, READ_REPEATS, "sum")    ? REPEATS_SUM
                        : reader_option_is(in, READ_REPEATS, "mean") ? REPEATS_MEAN
                                                                     : REPEATS_ERROR;
    merger m = {.in = in, .list = list};
    if (!flush_pending(in, list) || !check_bounds(in, list) ||
        !sentinels_read(in, CELL_DOUBLE, &m.marks))
        return false;
    size_t cells = polyad_cell_count(list->order, list->shape);
    if (in->is_member)
        return cells && cells <= LARGEST_DENSE
                   ? store_dense(&m, cells)
                   : reader_invalid(in,
                                    "This sparse tensor is too large to be stacked with others.");
    if (list->may_be_dense && cells &&
        (cells <= SMALL_DENSE || cells / SPARSE_RATIO <= list->count))
        return store_dense(&m, cells);
    if (!set_lengths(in, list))
        return false;
    cells = polyad_cell_count(list->order, list->shape);
    return in->mask.order ? store_mixture(&m, cells) : store_sparse(&m, cells);
}
