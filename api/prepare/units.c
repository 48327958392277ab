#include "api/prepare/units.h"

#include "api/prepare/pipeline.h"
#include "api/prepare/registry.h"

#include <stdlib.h>
#include <string.h>

bool units_restore_model(const json_t *modes, polyad_model *model, api_problem *problem) {
    for (int mode = 0; mode < model->order; mode++) {
        const json_t *divisors = mode_member(modes, mode, "divisors");
        const size_t length = model->shape[mode];
        if (divisors && json_array_size(divisors) != length)
            return problem_set(problem, PROBLEM_INVALID, NULL,
                               "The divisors of %s are not kept with it, as it is longer than %d. "
                               "Ask for prepared units, or for a reconstruction in original ones.",
                               mode_words(modes, mode).text, LONGEST_DESCRIBED_MODE);
        for (size_t i = 0; divisors && i < length * model->rank; i++)
            model->factors[mode][i] *= json_number_value(json_array_get(divisors, i % length));
    }
    return true;
}

bool units_restore_for_good(json_t *modes, polyad_model *model, api_problem *problem) {
    if (!units_restore_model(modes, model, problem))
        return false;
    for (size_t mode = 0; mode < json_array_size(modes); mode++) {
        json_object_del(json_array_get(modes, mode), "divisors");
        json_object_del(json_array_get(modes, mode), "preparation");
    }
    return true;
}

struct units_converter {
    step_pipeline *back;
    size_t blocks;
};

units_converter *units_open(const stored_tensor *prepared, const char *folder,
                            api_problem *problem) {
    units_converter *converter = calloc(1, sizeof *converter);
    if (!converter) {
        problem_no_memory(problem);
        return NULL;
    }
    step_pipeline *back = converter->back = pipeline_create(prepared, folder, NULL, problem);
    bool ok = back;
    if (ok)
        back->teacher = prepared;
    for (size_t i = ok ? json_array_size(back->history) : 0; ok && i-- > 0;)
        ok = step_plan_undo(back, json_array_get(back->history, i));
    if (ok)
        return converter;
    units_close(converter);
    return NULL;
}

void units_convert(void *converter, size_t first, size_t count, double *cells) {
    units_converter *own = converter;
    const polyad_tensor *tensor = &own->back->source->tensor;
    cell_block *block = &own->back->block;
    for (size_t done = 0; tensor->element != POLYAD_COMPLEX128 && done < count;
         done += BLOCK_CELLS) {
        const size_t piece = count - done < BLOCK_CELLS ? count - done : BLOCK_CELLS;
        block_locate(block, tensor->order, tensor->shape, first + done, piece);
        memcpy(block->values, cells + done, piece * sizeof *cells);
        pipeline_run(own->back, block); /* undoing neither fails nor drops a cell */
        memcpy(cells + done, block->values, piece * sizeof *cells);
        pipeline_pause(own->back, ++own->blocks * BLOCK_CELLS);
    }
}

void units_close(units_converter *converter) {
    if (converter)
        pipeline_destroy(converter->back);
    free(converter);
}
