/* What the steps for fluorescence share: its modes, and each sample's blank or absorbance spectrum.
 * Companions stay as they were uploaded, so cropping the samples takes nothing from them. */
#ifndef POLYAD_API_PREPARE_COMPANIONS_H
#define POLYAD_API_PREPARE_COMPANIONS_H

#include "api/prepare/fluorescence.h"
#include "api/prepare/step.h"

#define EMISSION_MODE_OPTION                                                                       \
    {                                                                                              \
        "emission_mode", STEP_MODE,                                                                \
            .summary = "Which mode is emission, if neither the file nor the scatter tells."        \
    }

/* Takes the stage's "emission_mode", or finds and records it, or asks. */
bool stage_fluorescence(const step_stage *stage, eem_modes *eem);

/* Gives the frame's modes their roles. */
bool pipeline_assign_roles(step_pipeline *pipeline, const eem_modes *eem);

typedef struct companion_set {
    polyad_tensor tensor;
    const json_t *modes; /* its own */
    int sample;          /* the frame's mode of samples */
    size_t *rows;        /* for each sample, its index in the companion's mode 0 */
} companion_set;

/* `role` is "blanks" or "absorbance". Refuses, by name, the samples that have none. */
bool companions_open(const step_stage *stage, const char *role, companion_set *set);

/* How one mode of the frame lies in the blanks. */
typedef struct blank_axis {
    int mode; /* the blanks' own */
    size_t length, stride;
    double *gains; /* for each of their indices, the correction so far; NaN if that left it out */
} blank_axis;

bool blank_axis_open(const step_stage *stage, const companion_set *blanks, int mode,
                     blank_axis *axis);

#endif
