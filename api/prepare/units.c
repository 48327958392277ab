#include "api/prepare/units.h"

#include "api/about.h"
#include "api/prepare/pipeline.h"
#include "api/prepare/registry.h"

#include <stdlib.h>
#include <string.h>

/* A factor is the one array whose rows run along its mode, and whose columns along none. */
static bool restore_mode(const json_t *modes, size_t block, int mode, polyad_model *model,
                         api_problem *problem) {
    const json_t *divisors = mode_member(modes, mode, "divisors");
    polyad_array array;
    for (size_t a = 0; divisors && polyad_model_array(model, a, &array); a++) {
        if (array.block != block || array.order != 2 || array.modes[0] != mode ||
            array.modes[1] != POLYAD_NO_MODE)
            continue;
        const size_t length = array.shape[0];
        if (json_array_size(divisors) != length)
            return problem_set(problem, PROBLEM_INVALID, NULL,
                               "The divisors of %s are not kept with it, as it is longer than %d. "
                               "Ask for prepared units, or for a reconstruction in original ones.",
                               mode_words(modes, mode).text, LONGEST_DESCRIBED_MODE);
        for (size_t i = 0; i < length * array.shape[1]; i++)
            array.values[i] *= json_number_value(json_array_get(divisors, i % length));
        return true;
    }
    return !divisors ||
           problem_set(problem, PROBLEM_INVALID, NULL,
                       "A %s model cannot take back the scaling of %s. Ask for prepared units, or "
                       "for a reconstruction in original ones.",
                       polyad_model_kind(model)->title, mode_words(modes, mode).text);
}

static bool restore_block(const json_t *modes, size_t block, polyad_model *model,
                          api_problem *problem) {
    for (size_t mode = 0; mode < json_array_size(modes); mode++)
        if (!restore_mode(modes, block, (int)mode, model, problem))
            return false;
    return true;
}

bool units_restore_model(const json_t *modes, polyad_model *model, api_problem *problem) {
    return restore_block(modes, 0, model, problem);
}

static void forget_steps(const json_t *modes) {
    for (size_t mode = 0; mode < json_array_size(modes); mode++) {
        json_object_del(json_array_get(modes, mode), "divisors");
        json_object_del(json_array_get(modes, mode), "preparation");
    }
}

bool units_restore_download(json_t *about, polyad_model *model, api_problem *problem) {
    const size_t blocks = 1 + json_array_size(json_object_get(about, "coupled"));
    for (size_t block = 0; block < blocks; block++)
        if (!restore_block(about_block_modes(about, block), block, model, problem))
            return false;
    for (size_t block = 0; block < blocks; block++)
        forget_steps(about_block_modes(about, block));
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
