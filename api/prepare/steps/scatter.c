/* Cuts out the Rayleigh and Raman bands, which are not trilinear. A band is the cells with
 * centre - below < emission <= centre + above. */
#include "api/json.h"
#include "api/prepare/companions.h"
#include "api/prepare/pipeline.h"

#include <math.h>
#include <stdio.h>

static const char *const FILLS[] = {"missing", "interpolate", NULL};
static const char *const UNDERS[] = {"zero", "missing", "keep", NULL};
static const char *const BAND_NAMES[SCATTER_BAND_COUNT] = {[RAYLEIGH_FIRST] = "rayleigh1",
                                                           [RAYLEIGH_SECOND] = "rayleigh2",
                                                           [RAMAN_FIRST] = "raman1",
                                                           [RAMAN_SECOND] = "raman2"};

static const step_option OPTIONS[] = {
    {"width", STEP_NUMBER,
     .summary = "Nanometres below and above each band that has none of its own.",
     .has_fallback = true, .is_positive = true, .fallback = 15},
    {"rayleigh1", STEP_WIDTHS,
     .summary = "At the excitation: one width, [below, above], or false to leave it."},
    {"rayleigh2", STEP_WIDTHS, .summary = "The same, at twice the excitation."},
    {"raman1", STEP_WIDTHS, .summary = "The same, at the Raman peak."},
    {"raman2", STEP_WIDTHS, .summary = "The same, at twice the Raman peak."},
    {"shift", STEP_NUMBER, .summary = "The solvent's Raman shift, per centimetre.",
     .has_fallback = true, .is_positive = true, .fallback = WATER_RAMAN_SHIFT},
    {"fill", STEP_CHOICE, .summary = "The bands become missing, or straight lines along emission.",
     .choices = FILLS},
    {"under", STEP_CHOICE, .summary = "What becomes of the cells below the first Rayleigh band.",
     .choices = UNDERS},
    EMISSION_MODE_OPTION,
    {0},
};

typedef enum cell_fate { KEPT, ZEROED, BLANKED, CUT } cell_fate; /* CUT may be interpolated */

/* The nearest observed cell on one side of a gap. Its wavelength is 0 while there is none. */
typedef struct gap_edge {
    double wavelength, value;
} gap_edge;

typedef struct cutting {
    eem_modes eem;
    double below[SCATTER_BAND_COUNT], above[SCATTER_BAND_COUNT]; /* NaN for a band that is left */
    const tensor_frame *frame;
    double *emission;
    double *centres;      /* [excitation][band] */
    unsigned char *fates; /* [excitation][emission] */
    gap_edge *edges;      /* [emission scan][band][side], or NULL unless interpolating */
} cutting;

static bool read_widths(const step_stage *stage, cutting *state, scatter_band band) {
    const char *name = BAND_NAMES[band];
    const json_t *given = field_value(&stage->record, name);
    double below = stage_number(stage, "width"), above = below;
    if (json_is_object(given)) {
        char pointer[64];
        snprintf(pointer, sizeof pointer, "%s/%s", stage->pointer, name);
        const fields sides = {(json_t *)given, pointer, stage->record.problem};
        if (!fields_check(&sides, (const char *const[]){"below", "above", NULL}) ||
            !field_number(&sides, "below", 0, &below) || !field_number(&sides, "above", 0, &above))
            return false;
    } else if (given && !json_is_true(given)) {
        const bool is_pair = json_array_size(given) == 2;
        below = json_number_or_nan(is_pair ? json_array_get(given, 0) : given);
        above = json_number_or_nan(is_pair ? json_array_get(given, 1) : given);
    }
    state->below[band] = below;
    state->above[band] = above;
    if (json_is_false(given))
        return true;
    return below >= 0 && above >= 0
               ? stage_record(stage, name, json_pack("[f, f]", below, above))
               : field_expected(&stage->record, name,
                                "a width of 0 or more, two as [below, above], or false");
}

/* The first band that holds this emission, or SCATTER_BAND_COUNT. */
static scatter_band band_at(const cutting *state, size_t column, double emission) {
    const double *centres = state->centres + column * SCATTER_BAND_COUNT;
    scatter_band band = 0;
    while (band < SCATTER_BAND_COUNT && !(emission > centres[band] - state->below[band] &&
                                          emission <= centres[band] + state->above[band]))
        band++;
    return band;
}

static bool decide_fates(const step_stage *stage, cutting *state) {
    const size_t rows = stage->input.shape[state->eem.emission];
    const size_t columns = stage->input.shape[state->eem.excitation];
    const cell_fate under = stage_is(stage, "under", "zero")      ? ZEROED
                            : stage_is(stage, "under", "missing") ? BLANKED
                                                                  : KEPT;
    state->emission = stage_allocate(stage, rows, sizeof(double));
    state->centres = stage_allocate(stage, columns, SCATTER_BAND_COUNT * sizeof(double));
    state->fates = stage_allocate(stage, columns, rows);
    if (!state->emission || !state->centres || !state->fates)
        return false;
    for (size_t row = 0; row < rows; row++)
        state->emission[row] = mode_number(stage->input.modes, state->eem.emission, row);
    bool keeps_any = false;
    for (size_t column = 0; column < columns; column++) {
        const double excitation = mode_number(stage->input.modes, state->eem.excitation, column);
        for (scatter_band band = 0; band < SCATTER_BAND_COUNT; band++)
            state->centres[column * SCATTER_BAND_COUNT + band] =
                scatter_centre(band, excitation, stage_number(stage, "shift"));
        for (size_t row = 0; row < rows; row++) {
            const double emission = state->emission[row];
            const cell_fate fate = emission <= excitation - state->below[RAYLEIGH_FIRST]   ? under
                                   : band_at(state, column, emission) < SCATTER_BAND_COUNT ? CUT
                                                                                           : KEPT;
            state->fates[column * rows + row] = (unsigned char)fate;
            keeps_any |= fate == KEPT;
        }
    }
    return keeps_any || stage_refuse(stage,
                                     "The bands and the cells below them leave nothing. Check the "
                                     "widths, and that mode %d is emission.",
                                     state->eem.emission);
}

static cell_fate fate_of(const cutting *state, const cell_block *block, size_t cell) {
    const size_t rows = state->frame->shape[state->eem.emission];
    return state->fates[block->index[state->eem.excitation][cell] * rows +
                        block->index[state->eem.emission][cell]];
}

static void number_scans(const cutting *state, const cell_block *block, size_t *scans) {
    block_positions(block, state->frame->shape,
                    every_mode(block->order) & ~(1U << state->eem.emission), scans);
}

/* No cell inside a gap is kept, so the nearest kept ones to a band's centre are its gap's edges. */
static bool find_edges(void *context, cell_block *block) {
    const cutting *state = context;
    size_t scans[BLOCK_CELLS];
    number_scans(state, block, scans);
    for (size_t cell = 0; cell < block->count; cell++) {
        const cell_fate fate = fate_of(state, block, cell);
        const gap_edge here = {state->emission[block->index[state->eem.emission][cell]],
                               fate == ZEROED ? 0 : block->values[cell]};
        const double *centres =
            state->centres + block->index[state->eem.excitation][cell] * SCATTER_BAND_COUNT;
        for (scatter_band band = 0;
             fate <= ZEROED && !isnan(here.value) && band < SCATTER_BAND_COUNT; band++) {
            const bool is_above = here.wavelength > centres[band] - state->below[band];
            gap_edge *edge =
                &state->edges[(scans[cell] * SCATTER_BAND_COUNT + band) * 2 + is_above];
            if (edge->wavelength == 0 || (here.wavelength < edge->wavelength) == is_above)
                *edge = here;
        }
    }
    return true;
}

/* At the end of a scan the one edge is carried across, as numpy.interp does. */
static double interpolated(const cutting *state, const cell_block *block, size_t cell,
                           size_t scan) {
    const double emission = state->emission[block->index[state->eem.emission][cell]];
    const scatter_band band = band_at(state, block->index[state->eem.excitation][cell], emission);
    const gap_edge *left = &state->edges[(scan * SCATTER_BAND_COUNT + band) * 2], *right = left + 1;
    if (left->wavelength == 0 || right->wavelength == 0)
        return left->wavelength != 0 ? left->value : right->wavelength != 0 ? right->value : NAN;
    return left->value + (right->value - left->value) * (emission - left->wavelength) /
                             (right->wavelength - left->wavelength);
}

static bool plan(step_stage *stage) {
    cutting *state = stage_state(stage, sizeof *state);
    if (!state || !stage_fluorescence(stage, &state->eem))
        return false;
    state->frame = &stage->input;
    for (scatter_band band = 0; band < SCATTER_BAND_COUNT; band++)
        if (!read_widths(stage, state, band))
            return false;
    if (!decide_fates(stage, state))
        return false;
    if (!stage_is(stage, "fill", "interpolate"))
        return true;
    const size_t scans = polyad_cell_count(stage->input.order, stage->input.shape) /
                         stage->input.shape[state->eem.emission];
    state->edges = stage_allocate(stage, scans, sizeof(gap_edge[SCATTER_BAND_COUNT][2]));
    return state->edges && pipeline_pass(stage->pipeline, find_edges, state);
}

static bool apply(const step_stage *stage, cell_block *block) {
    const cutting *state = stage->state;
    size_t scans[BLOCK_CELLS];
    number_scans(state, block, scans);
    for (size_t cell = 0; cell < block->count; cell++) {
        const cell_fate fate = fate_of(state, block, cell);
        if (fate == CUT && state->edges)
            block->values[cell] = interpolated(state, block, cell, scans[cell]);
        else if (fate != KEPT)
            block->values[cell] = fate == ZEROED ? 0 : NAN;
    }
    return true;
}

const step_type scatter_step = {
    .name = "scatter",
    .summary =
        "Cuts out the Rayleigh and Raman scatter of fluorescence, and zeroes what is below it.",
    .options = OPTIONS,
    .not_after = (const char *const[]){"centre", "log", "clr", NULL},
    .plan = plan,
    .apply = apply,
};
