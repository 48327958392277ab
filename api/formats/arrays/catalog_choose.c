#include "api/formats/arrays/catalog_choose.h"

#include "api/formats/arrays/catalog_cells.h"
#include "api/formats/arrays/catalog_slices.h"
#include "api/formats/stored/ragged.h"
#include "api/json.h"

#include <math.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

enum { MAX_OFFERED = 200, DOMINANCE = 10 };

static bool is_offered(const variable *v) {
    return !v->is_text && !v->is_auxiliary && (v->indices || v->layout || variable_cells(v) > 1);
}

static const variable *first_obstacle(const catalog *c) {
    const variable *v = c->first;
    while (v && !v->obstacle)
        v = v->next;
    return v;
}

/* Whether what cannot be read is all that could be a tensor: the rest are vectors at most. */
static bool only_obstacles_matter(const catalog *c) {
    for (const variable *v = c->first; v; v = v->next)
        if (is_offered(v) && (v->indices || v->layout || variable_long_modes(v) > 1))
            return false;
    return first_obstacle(c) && !c->in->options.text[READ_SHAPE];
}

static bool refuse_obstacle(const catalog *c, const variable *v) {
    return reader_invalid(c->in, "%.200s %s", v->name, v->obstacle);
}

static bool ask(const catalog *c, const char *reason) {
    char list[1400] = "";
    json_t *offers = json_array();
    for (int modes = POLYAD_MAX_ORDER; modes > 0; modes--)
        for (const variable *v = c->first; v; v = v->next) {
            if (!is_offered(v) ||
                variable_long_modes(v) + (v->layout && !variable_long_modes(v)) != modes ||
                json_array_size(offers) == MAX_OFFERED)
                continue;
            list_append(list, sizeof list, "%.200s (%s)", v->name,
                        shape_as_text(v->array.order, v->array.shape).text);
            offers =
                json_appended(offers, json_pack("{s:s, s:o}", "name", v->name, "shape",
                                                shape_as_json(v->array.order, v->array.shape)));
        }
    if (!list[0]) {
        json_decref(offers);
        return first_obstacle(c) ? refuse_obstacle(c, first_obstacle(c))
                                 : reader_invalid(c->in, "The file holds no numeric array.");
    }
    problem_add(c->in->problem, "variables", offers);
    return option_problem(c->in->problem, READ_VARIABLE, "%s Choose one with variable=NAME: %s.",
                          reason, list);
}

/* With a shape to match, any array that fits it is a candidate. */
static bool fits_shape(const catalog *c, const variable *v) {
    int order = 0;
    size_t shape[POLYAD_MAX_ORDER];
    if (!read_options_shape(&c->in->options, &order, shape))
        return false;
    return polyad_cell_count(order, shape) == variable_cells(v);
}

static bool is_called_data(const variable *v) {
    static const char *const NAMES[] = {"X", "Y", "data", "fea", "tensor", "spectra", "values"};
    for (size_t i = 0; i < sizeof NAMES / sizeof *NAMES; i++)
        if (strcasecmp(v->name + variable_prefix(v), NAMES[i]) == 0)
            return true;
    return false;
}

/* A stack beside a larger array that is plainly the data is a by-product, such as a model's
 * factors. */
static bool is_by_product(const catalog *c, const variable *stack) {
    for (const variable *v = c->first; v && variable_is_stack(stack); v = v->next)
        if (is_offered(v) && !v->elements && variable_cells(v) > variable_cells(stack) &&
            (variable_long_modes(v) > 2 || is_called_data(v)))
            return true;
    return false;
}

typedef struct field {
    variable *only, *fitting, *claimed, *largest;
    size_t offered, fits, claims, tensors, matrices, pieces; /* the last are elements of cells */
    double most, second;
} field;

static field survey(const catalog *c) {
    field f = {0};
    for (variable *v = c->first; v; v = v->next) {
        if (!is_offered(v) || is_by_product(c, v))
            continue;
        f.only = f.offered++ ? NULL : v;
        if (fits_shape(c, v))
            f.fitting = f.fits++ ? NULL : v;
        if (v->layout)
            f.claimed = f.claims++ ? NULL : v;
        if (v->layout || (variable_long_modes(v) < 2 && !v->indices))
            continue;
        const double cells = v->indices ? INFINITY : (double)variable_cells(v);
        *(variable_long_modes(v) > 2 ? &f.tensors : &f.matrices) += 1;
        f.pieces += strpbrk(v->name, "{(") != NULL;
        f.second = fmax(f.second, fmin(cells, f.most));
        f.largest = cells > f.most ? v : f.largest;
        f.most = fmax(f.most, cells);
    }
    return f;
}

/* Size alone is weak evidence among matrices: the largest may be a table of sensors, deep in a
 * struct, while the data lies in pieces. So it must also be called data, or stand at the top. */
static variable *obvious_candidate(const catalog *c) {
    const field f = survey(c);
    if (f.fitting || f.only)
        return f.fitting ? f.fitting : f.only;
    if (f.claims || !f.largest)
        return f.tensors == 0 ? f.claimed : NULL;
    if (variable_long_modes(f.largest) > 2)
        return f.tensors == 1 ? f.largest : NULL;
    if (f.tensors > 0 || f.matrices == 1)
        return f.tensors == 0 ? f.largest : NULL;
    const bool is_deep = strchr(f.largest->name, '.') != strrchr(f.largest->name, '.');
    if (f.most <= DOMINANCE * f.second || (!is_called_data(f.largest) && (is_deep || f.pieces > 0)))
        return NULL;
    if (!is_called_data(f.largest) && !f.largest->indices)
        reader_warn(c->in,
                    "%.200s was read, as it is far larger than the file's other matrices. Name "
                    "another with variable.",
                    f.largest->name);
    return f.largest;
}

/* The name of a toolbox's struct stands for its data. */
static variable *named(const catalog *c, const char *wanted) {
    variable *found = NULL;
    for (variable *v = c->first; v; v = v->next) {
        const size_t size = catalog_common_length(v->name, wanted);
        const bool is_named = !wanted[size] && !v->name[size];
        const bool is_empty_cell = v->elements && !v->layout && !variable_is_stack(v) &&
                                   !(is_named && slices_stack_cell(c, v));
        if (!wanted[size] && !is_empty_cell &&
            (!v->name[size] || (v->layout && size + 1 == variable_prefix(v))))
            found = v;
    }
    return found;
}

/* A matrix that was taken for want of anything better may not be what the user meant. */
static void warn_of_obstacles(const catalog *c, const variable *chosen) {
    const variable *v = first_obstacle(c);
    if (v && !catalog_wanted(c) && variable_long_modes(chosen) <= 2)
        reader_warn(c->in, "%.200s was read, as %.200s %s", chosen->name, v->name, v->obstacle);
}

/* Matrices are taken together only where no one array stands out, unless the option says so. */
static variable *unnamed(const catalog *c, slices_evidence *evidence) {
    const bool is_asked = c->in->options.text[READ_RAGGED] && ragged_is_asked(c->in);
    const size_t warnings = reader_count_warnings(c->in);
    variable *found = obvious_candidate(c);
    if (found && (!is_asked || found->layout || variable_long_modes(found) > 2))
        return found;
    variable *slices = slices_gather(c, evidence);
    if (!slices || !(is_asked || *evidence == SLICES_LIKELY))
        return found;
    reader_take_back(c->in, warnings);
    return slices;
}

variable *catalog_choose(const catalog *c) {
    const char *wanted = catalog_wanted(c);
    if (!wanted && only_obstacles_matter(c)) {
        refuse_obstacle(c, first_obstacle(c));
        return NULL;
    }
    slices_evidence evidence = SLICES_NONE;
    variable *found = !wanted                    ? unnamed(c, &evidence)
                      : strcmp(wanted, "*") == 0 ? slices_gather(c, &evidence)
                                                 : named(c, wanted);
    if (c->in->problem->status)
        return NULL;
    char reason[256];
    snprintf(reason, sizeof reason, "It is not clear which of the file's arrays is the tensor.%s",
             evidence == SLICES_NONE ? "" : " To stack its matrices as slices, give variable=*.");
    if (wanted)
        snprintf(reason, sizeof reason, "The file has no numeric array called \"%.120s\".", wanted);
    if (!found || found->is_text) {
        ask(c, reason);
        return NULL;
    }
    if (found->obstacle) {
        refuse_obstacle(c, found);
        return NULL;
    }
    if (!found->layout)
        warn_of_obstacles(c, found);
    return found;
}
