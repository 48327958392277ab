#include "api/results/openfluor.h"

#include "api/formats/export/writers.h"
#include "api/prepare/fluorescence.h"
#include "api/prepare/modes.h"
#include "api/prepare/provenance.h"
#include "api/prepare/units.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

static const char *const KEYS[] = {OPENFLUOR_KEYS, NULL};

typedef struct publication {
    polyad_model model; /* in the original units */
    const json_t *about;
    eem_modes modes;
} publication;

/* ---- The header ---- */

/* A value is one field of one line. */
static void put_text(FILE *out, const char *text) {
    for (; text && *text; text++)
        fputc((unsigned char)*text < ' ' ? ' ' : *text, out);
}

static const char *text_in(const publication *work, const char *part, const char *name) {
    return json_string_value(json_object_get(json_object_get(work->about, part), name));
}

static bool put_name(FILE *out, const publication *work) {
    const char *name = text_in(work, "request", "name");
    put_text(out, name ? name : text_in(work, "tensor", "name"));
    return true;
}

static bool has_step(const json_t *steps, const char *wanted) {
    for (size_t i = 0; i < json_array_size(steps); i++) {
        const json_t *step = json_array_get(steps, i);
        const char *name =
            json_string_value(json_is_string(step) ? step : json_object_get(step, "step"));
        if (name && strcmp(name, wanted) == 0)
            return true;
    }
    return false;
}

static bool put_unit(FILE *out, const publication *work) {
    static const char *const LISTS[] = {"applied", "earlier_steps", "steps"};
    const json_t *tensor = json_object_get(work->about, "tensor");
    bool is_raman = false;
    for (size_t i = 0; i < sizeof LISTS / sizeof *LISTS; i++)
        is_raman |= has_step(json_object_get(tensor, LISTS[i]), "raman_units");
    fputs(is_raman ? "RU" : "", out);
    return true;
}

static bool put_toolbox(FILE *out, const publication *work) {
    (void)work;
    fputs("Polyad " POLYAD_VERSION, out);
    return true;
}

static bool put_date(FILE *out, const publication *work) {
    (void)work;
    const time_t now = time(NULL);
    struct tm today = {0};
    gmtime_r(&now, &today);
    fprintf(out, "%04d-%02d-%02d", today.tm_year + 1900, today.tm_mon + 1, today.tm_mday);
    return true;
}

static bool put_samples(FILE *out, const publication *work) {
    size_t count = 1;
    for (int n = 0; n < work->model.order; n++)
        if (n != work->modes.emission && n != work->modes.excitation)
            count *= work->model.shape[n] - json_array_size(about_left_out(work->about, n));
    fprintf(out, "%zu", count);
    return true;
}

/* One word if the modes agree, else one for each. */
static bool put_constraints(FILE *out, const publication *work) {
    const json_t *modes = json_object_get(json_object_get(work->about, "request"), "modes");
    bool are_equal = true;
    for (size_t n = 1; n < json_array_size(modes); n++)
        are_equal &= json_equal(json_object_get(json_array_get(modes, 0), "constraint"),
                                json_object_get(json_array_get(modes, n), "constraint"));
    for (size_t n = 0; n < (are_equal ? 1 : json_array_size(modes)); n++) {
        fputs(n ? ", " : "", out);
        put_text(out, json_string_value(json_object_get(json_array_get(modes, n), "constraint")));
    }
    return true;
}

static bool put_validation(FILE *out, const publication *work) {
    put_text(out, json_string_value(json_object_get(work->about, "validation")));
    return true;
}

static bool put_steps(FILE *out, const publication *work) {
    char *steps = steps_in_words(json_object_get(work->about, "tensor"));
    const bool ok = steps != NULL;
    put_text(out, steps);
    free(steps);
    return ok;
}

/* OpenFluor counts components from 1. */
static bool put_names(FILE *out, const publication *work) {
    const char *separator = "";
    for (size_t r = 0; r < work->model.rank; r++) {
        if (!about_component_name(work->about, r))
            continue;
        fprintf(out, "%sC%zu: ", separator, r + 1);
        put_text(out, about_component_name(work->about, r));
        separator = "; ";
    }
    return true;
}

static const struct {
    const char *key;
    bool (*put)(FILE *out, const publication *work); /* false without memory */
} KNOWN[] = {
    {"name", put_name},
    {"unit", put_unit},
    {"toolbox", put_toolbox},
    {"date", put_date},
    {"nSample", put_samples},
    {"constraints", put_constraints},
    {"validation", put_validation},
    {"preprocess", put_steps},
    {"description", put_names},
};

static bool put_header(FILE *out, const publication *work, const json_t *header) {
    bool ok = true;
    fputs("#\n# Fluorescence Model\n#\n", out);
    for (size_t i = 0; KEYS[i]; i++) {
        const char *given = json_string_value(json_object_get(header, KEYS[i]));
        fprintf(out, "%s\t", KEYS[i]);
        put_text(out, given);
        for (size_t k = 0; !given && k < sizeof KNOWN / sizeof *KNOWN; k++)
            if (strcmp(KNOWN[k].key, KEYS[i]) == 0)
                ok &= KNOWN[k].put(out, work);
        fputc('\n', out);
    }
    fputs("#\n# Excitation/Emission (Ex, Em), wavelength (nm), component[n] (intensity)\n#\n", out);
    return ok;
}

/* ---- The spectra ---- */

typedef struct measured_point {
    double wavelength;
    size_t row;
} measured_point;

static int compare_points(const void *first, const void *second) {
    const measured_point *a = first, *b = second;
    return (a->wavelength > b->wavelength) - (a->wavelength < b->wavelength);
}

static void scale_to_peaks(polyad_model *model, int mode) {
    for (size_t r = 0; r < model->rank; r++) {
        double *column = model->factors[mode] + r * model->shape[mode], peak = 0;
        for (size_t i = 0; i < model->shape[mode]; i++)
            peak = fabs(column[i]) > fabs(peak) ? column[i] : peak;
        for (size_t i = 0; peak != 0 && i < model->shape[mode]; i++)
            column[i] /= peak;
    }
}

/* Wavelengths must be whole, so each is rounded and the loadings are interpolated there. */
static void put_rows(FILE *out, const char *tag, const polyad_model *model, int mode,
                     const measured_point *points, size_t count) {
    double before = -(double)INFINITY;
    for (size_t i = 0; i < count; i++) {
        const double whole = round(points[i].wavelength), offset = whole - points[i].wavelength;
        if (whole == before)
            continue;
        before = whole;
        size_t beside = i;
        if (offset < 0 && i > 0)
            beside = i - 1;
        while (offset > 0 && beside + 1 < count && points[beside].wavelength < whole)
            beside++;
        const double step = points[beside].wavelength - points[i].wavelength;
        const double share = step != 0 ? fmin(1, offset / step) : 0;
        fprintf(out, "%s\t%.0f", tag, whole);
        for (size_t r = 0; r < model->rank; r++) {
            const double *column = factor_column(model, mode, r, false);
            const double value =
                (1 - share) * column[points[i].row] + share * column[points[beside].row];
            fprintf(out, "\t%.8f", value + 0.0);
        }
        fputc('\n', out);
    }
}

static bool put_spectra(FILE *out, const char *tag, publication *work, int mode) {
    measured_point *points = calloc(work->model.shape[mode], sizeof *points);
    if (!points)
        return false;
    size_t count = 0;
    for (size_t i = 0; i < work->model.shape[mode]; i++)
        if (!about_is_left_out(work->about, mode, i))
            points[count++] = (measured_point){mode_number(about_modes(work->about), mode, i), i};
    qsort(points, count, sizeof *points, compare_points);
    scale_to_peaks(&work->model, mode);
    put_rows(out, tag, &work->model, mode, points, count);
    free(points);
    return true;
}

static bool find_modes(publication *work, const json_t *header, api_problem *problem) {
    const json_t *modes = about_modes(work->about),
                 *given = json_object_get(header, "emission_mode");
    const bool found =
        given ? fluorescence_modes_given(modes, (int)json_integer_value(given), &work->modes)
              : fluorescence_modes(NULL, modes, &work->modes);
    return (found && mode_has_wavelengths(modes, work->modes.emission) &&
            mode_has_wavelengths(modes, work->modes.excitation)) ||
           problem_set(problem, PROBLEM_INVALID, "/emission_mode",
                       "OpenFluor takes a model with an emission and an excitation mode, both "
                       "labelled with wavelengths in nanometres. If this one has them, say which "
                       "is which with emission_mode.");
}

static char *write_text(publication *work, const json_t *header, api_problem *problem) {
    char *text = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&text, &size);
    const bool ok = out && put_header(out, work, header) &&
                    put_spectra(out, "Ex", work, work->modes.excitation) &&
                    put_spectra(out, "Em", work, work->modes.emission) && !ferror(out);
    if (out && fclose(out) == 0 && ok)
        return text;
    free(text);
    problem_no_memory(problem);
    return NULL;
}

bool openfluor_takes(const polyad_kind_info *kind, api_problem *problem) {
    return (kind->traits & POLYAD_HOLDS_CP) ||
           problem_set(problem, PROBLEM_INVALID, NULL,
                       "OpenFluor takes a CP model, with one pair of spectra for each component, "
                       "and this is a %s model.",
                       kind->title);
}

char *openfluor_text(const polyad_model *model, const json_t *about, const json_t *header,
                     api_problem *problem) {
    publication work = {.about = about};
    const bool ready =
        openfluor_takes(polyad_model_kind(model), problem) &&
        (!model->is_complex ||
         problem_set(problem, PROBLEM_INVALID, NULL, "OpenFluor takes no complex model.")) &&
        find_modes(&work, header, problem) &&
        (polyad_model_copy(&work.model, model, NULL) == POLYAD_OK || problem_no_memory(problem)) &&
        units_restore_model(about_modes(about), &work.model, problem);
    char *text = ready ? write_text(&work, header, problem) : NULL;
    polyad_model_destroy(&work.model);
    return text;
}
