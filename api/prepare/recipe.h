/* Recipes: names that stand for the usual steps on one kind of data. */
#ifndef POLYAD_API_PREPARE_RECIPE_H
#define POLYAD_API_PREPARE_RECIPE_H

#include "api/prepare/step.h"

typedef struct step_recipe {
    const char *name, *summary;
    bool (*plan)(step_pipeline *pipeline);
} step_recipe;

const step_recipe *recipe_at(size_t index); /* NULL past the last one */

/* Plans the steps of the request's "recipe", if it has one, that the tensor has not had yet. */
bool recipe_plan(step_pipeline *pipeline, const fields *request);

#endif
