#include "api/formats/collections/scans.h"

#include "api/formats/collections/grid.h"

bool scans_join(stack *s, stack_item *const *scans, size_t count, json_t *positions,
                const char *const roles[2], stack_item *matrix) {
    /* Emission is often scanned from just above each excitation. */
    if (!grid_align(s, scans, count,
                    grid_option(s->in, GRID_UNION) == GRID_INTERPOLATE ? GRID_INTERPOLATE
                                                                       : GRID_UNION))
        return false;
    const size_t length = scans[0]->shape[0];
    *matrix = (stack_item){
        .name = matrix->name,
        .order = 2,
        .shape = {length, count},
        .modes = item_modes(s->in, roles[0], item_labels(scans[0], 0), roles[1], positions)};
    double *cells = matrix->modes ? stack_buffer(s, 1, polyad_cell_count(2, matrix->shape)) : NULL;
    for (size_t column = 0; cells && column < count; column++) {
        const double *scan = stack_load(s, scans[column]);
        if (!scan)
            return false;
        for (size_t row = 0; row < length; row++)
            cells[row * count + column] = scan[row];
    }
    return cells && stack_fill_from(s, matrix, cells);
}
