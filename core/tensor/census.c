#include "core/tensor/census.h"

#include "core/tensor/weighed.h"

#include <math.h>

polyad_census polyad_take_census(const polyad_tensor *tensor, const polyad_tensor *cell_weights) {
    polyad_census census = {.is_mask = true};
    polyad_weighed cells = {.tensor = tensor, .cell_weights = cell_weights};
    while (polyad_weighed_next(&cells)) {
        census.count += cells.run.count;
        for (size_t k = 0; k < cells.run.count; k++) {
            const double value = cells.run.values[k], weight = cells.weights[k];
            census.zeros += value == 0;
            census.ones += value == 1;
            census.largest = fabs(value) > census.largest ? fabs(value) : census.largest;
            census.heaviest = weight > census.heaviest ? weight : census.heaviest;
            census.is_mask &= weight == 1;
        }
    }
    return census;
}
