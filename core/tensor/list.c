/* A counting sort in two passes. It is stable, so each row keeps the order of the other modes. */
#include "core/tensor/list.h"

#include <string.h>

/* Fibres shorter than this on average cost more in mispredicted branches than they save. */
enum { SHORTEST_FIBRE = 3, RUNS_BETWEEN_CHECKS = 1 << 16, AHEAD = 12 };

typedef struct polyad_row_cursor {
    size_t cell, fibre; /* counts in the first pass, and the next places in the second */
    size_t group;       /* of the row's last cell; a row's cells in one group are a fibre */
} row_cursor;

static int leaf_mode(const polyad_list *list) {
    const int last = list->tensor->order - 1;
    return list->mode == last ? last - 1 : last;
}

static void reserve_fibres(polyad_list *list, polyad_arena *arena) {
    const polyad_tensor *tensor = list->tensor;
    const size_t cells = polyad_cells_bound(tensor, list->selection);
    list->most_fibres = 1;
    for (int n = 0; n < tensor->order; n++)
        if (n != leaf_mode(list))
            list->most_fibres = polyad_times(list->most_fibres, tensor->shape[n]);
    list->most_fibres = polyad_smaller(list->most_fibres, cells);
    /* A list with room for a fibre to each cell keeps `starts` only if the fibres are long. */
    const size_t starts = list->most_fibres == cells ? cells / SHORTEST_FIBRE : list->most_fibres;
    list->keys =
        polyad_arena_array(arena, list->most_fibres, list->fibres.depth * sizeof(uint32_t));
    list->starts = polyad_arena_array(arena, starts + 1, sizeof(size_t));
    list->leaves = polyad_arena_array(arena, cells, sizeof(uint32_t));
    if (list->selection != POLYAD_MISSING_CELLS)
        list->values = polyad_arena_matrix(arena, cells, 1);
    list->cursors = polyad_arena_array(arena, tensor->shape[list->mode], sizeof(row_cursor));
}

void polyad_list_reserve(polyad_list *list, polyad_arena *arena, const polyad_tensor *tensor,
                         polyad_cell_choice selection, int mode) {
    const size_t others = (size_t)tensor->order - 1;
    *list = (polyad_list){
        .tensor = tensor, .selection = selection, .mode = mode, .fibres.depth = others - 1};
    list->row_starts =
        polyad_arena_array(arena, polyad_plus(tensor->shape[mode], 2), sizeof(size_t));
    if (tensor->layout == POLYAD_DENSE) {
        reserve_fibres(list, arena);
    } else if (mode > 0) {
        list->keys = polyad_arena_array(arena, tensor->entries + 1, others * sizeof(uint32_t));
        list->values = polyad_arena_matrix(arena, tensor->entries, 1);
    }
}

/* ---- A sparse tensor's entries ---- */

/* `next` has each row's next place. Those are far apart, so they are asked for in two stages. */
static void place_entries(polyad_list *list, size_t *next, size_t first, size_t end) {
    const polyad_tensor *tensor = list->tensor;
    const size_t order = (size_t)tensor->order, mode = (size_t)list->mode;
    const uint32_t *rows = tensor->indices + mode;
    for (size_t entry = first; entry < end; entry++) {
        if (entry + 2 * (size_t)AHEAD < tensor->entries) {
            const size_t later = next[rows[(entry + AHEAD) * order]];
            __builtin_prefetch(next + rows[(entry + 2 * (size_t)AHEAD) * order]);
            __builtin_prefetch(list->keys + later * (order - 1));
            __builtin_prefetch(list->values + later);
        }
        const size_t place = next[rows[entry * order]]++;
        for (size_t level = 0; level + 1 < order; level++)
            list->keys[place * (order - 1) + level] =
                tensor->indices[entry * order + level + (level >= mode)];
        list->values[place] = ((const double *)tensor->values)[entry];
    }
}

static bool sort_entries(polyad_list *list, double scale, polyad_team *team) {
    const polyad_tensor *tensor = list->tensor;
    const size_t order = (size_t)tensor->order, rows = tensor->shape[list->mode];
    const bool is_sorted = list->mode == 0;
    /* Placing the entries moves each row's start on to that of the next row. */
    size_t *next = list->row_starts + !is_sorted;
    memset(list->row_starts, 0, (rows + 2) * sizeof *next);
    for (size_t entry = 0; entry < tensor->entries; entry++)
        next[tensor->indices[entry * order + (size_t)list->mode] + (size_t)1]++;
    for (size_t i = 0; i < rows; i++)
        next[i + 1] += next[i];
    for (size_t first = 0; !is_sorted && first < tensor->entries; first += RUNS_BETWEEN_CHECKS) {
        if (first > 0 && polyad_interrupted(team))
            return false;
        place_entries(list, next, first,
                      polyad_smaller(first + RUNS_BETWEEN_CHECKS, tensor->entries));
    }
    const uint32_t *keys = is_sorted ? tensor->indices + 1 : list->keys;
    list->fibres = (polyad_fibres){.depth = order - 2,
                                   .keys = keys,
                                   .leaves = keys + (order - 2),
                                   .key_stride = order - !is_sorted,
                                   .leaf_stride = order - !is_sorted,
                                   .cell_count = tensor->entries,
                                   .values = is_sorted ? tensor->values : list->values,
                                   .scale = scale};
    return true;
}

/* ---- A dense tensor's cells ---- */

static void count_run(polyad_list *list, polyad_cells *cells, size_t group) {
    const int last = list->tensor->order - 1;
    for (size_t k = 0; k < cells->count; k++) {
        cells->index[last] = cells->lasts[k];
        row_cursor *row = &list->cursors[cells->index[list->mode]];
        row->cell++;
        row->fibre += row->group != group;
        row->group = group;
    }
}

static void open_fibre(polyad_list *list, row_cursor *row, const uint32_t *index) {
    const size_t depth = list->fibres.depth;
    for (size_t level = 0; level < depth; level++)
        list->keys[row->fibre * depth + level] = index[level + (level >= (size_t)list->mode)];
    if (list->fibres.starts)
        list->starts[row->fibre] = row->cell;
    row->fibre++;
}

static void place_run(polyad_list *list, polyad_cells *cells, size_t group) {
    const int last = list->tensor->order - 1, leaf = leaf_mode(list);
    for (size_t k = 0; k < cells->count; k++) {
        cells->index[last] = cells->lasts[k];
        row_cursor *row = &list->cursors[cells->index[list->mode]];
        if (row->group != group || !list->fibres.starts)
            open_fibre(list, row, cells->index);
        row->group = group;
        list->leaves[row->cell] = cells->index[leaf];
        if (list->values)
            list->values[row->cell] = cells->values[k];
        row->cell++;
    }
}

/* False if it was interrupted. */
static bool read_cells(polyad_list *list, bool placing, polyad_team *team) {
    polyad_cells cells = {.tensor = list->tensor, .selection = list->selection};
    for (size_t runs = 1, group = 0; polyad_cells_next(&cells); runs++) {
        group += cells.shared < leaf_mode(list);
        if (placing)
            place_run(list, &cells, group);
        else
            count_run(list, &cells, group);
        if (runs % RUNS_BETWEEN_CHECKS == 0 && polyad_interrupted(team))
            return false;
    }
    return true;
}

/* Turns the rows' counts into their first places. */
static void lay_out_rows(polyad_list *list, size_t rows) {
    size_t cells = 0, fibres = 0;
    for (size_t i = 0; i < rows; i++) {
        const row_cursor counted = list->cursors[i];
        list->cursors[i] = (row_cursor){cells, fibres, 0};
        cells += counted.cell;
        fibres += counted.fibre;
    }
    const bool is_flat = fibres > cells / SHORTEST_FIBRE && cells <= list->most_fibres;
    list->fibres.cell_count = cells;
    list->fibres.starts = is_flat ? NULL : list->starts;
    if (!is_flat)
        list->starts[fibres] = cells;
    for (size_t i = 0; i < rows; i++) {
        row_cursor *row = &list->cursors[i];
        list->row_starts[i] = row->fibre = list->fibres.starts ? row->fibre : row->cell;
    }
    list->row_starts[rows] = list->fibres.starts ? fibres : cells;
}

static bool sort_cells(polyad_list *list, double scale, polyad_team *team) {
    const size_t rows = list->tensor->shape[list->mode], depth = list->fibres.depth;
    list->fibres = (polyad_fibres){.depth = depth,
                                   .keys = list->keys,
                                   .leaves = list->leaves,
                                   .key_stride = depth,
                                   .leaf_stride = 1,
                                   .values = list->values,
                                   .scale = scale};
    memset(list->cursors, 0, rows * sizeof *list->cursors);
    if (!read_cells(list, false, team))
        return false;
    lay_out_rows(list, rows);
    return read_cells(list, true, team);
}

void polyad_list_build(polyad_list *list, double scale, polyad_team *team) {
    list->built = list->tensor->layout == POLYAD_DENSE ? sort_cells(list, scale, team)
                                                       : sort_entries(list, scale, team);
}
