#include "server/example/example.h"

#include "server/example/lab.h"
#include "server/jobs/control.h"
#include "server/jobs/submit.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { DYES = 3, SAMPLES = 12, EMISSIONS = 61, EXCITATIONS = 31, WAIT_SECONDS = 5 };

/* Wavelengths are in nanometres. */
static const struct {
    double emission, emission_width, excitation, excitation_width;
} PEAKS[DYES] = {{330, 18, 256, 9}, {365, 24, 278, 11}, {420, 32, 298, 12}};

static int emission_at(int index) {
    return 280 + 4 * index;
}

static int excitation_at(int index) {
    return 230 + 3 * index;
}

static double bell(double wavelength, double centre, double width) {
    const double distance = (wavelength - centre) / width;
    return exp(-0.5 * distance * distance);
}

static double intensity(const double amounts[DYES], int emission, int excitation) {
    double sum = 0;
    for (int dye = 0; dye < DYES; dye++)
        sum += amounts[dye] *
               bell(emission_at(emission), PEAKS[dye].emission, PEAKS[dye].emission_width) *
               bell(excitation_at(excitation), PEAKS[dye].excitation, PEAKS[dye].excitation_width);
    return sum;
}

static void write_labels(FILE *out) {
    fputs("\"modes\":[{\"name\":\"sample\",\"labels\":[", out);
    for (int i = 0; i < SAMPLES; i++)
        fprintf(out, "%s\"mixture %d\"", i ? "," : "", i + 1);
    fputs("]},{\"name\":\"emission (nm)\",\"labels\":[", out);
    for (int i = 0; i < EMISSIONS; i++)
        fprintf(out, "%s%d", i ? "," : "", emission_at(i));
    fputs("]},{\"name\":\"excitation (nm)\",\"labels\":[", out);
    for (int i = 0; i < EXCITATIONS; i++)
        fprintf(out, "%s%d", i ? "," : "", excitation_at(i));
    fputs("]}]", out);
}

static bool write_clean(FILE *out) {
    unsigned short state[3] = {1, 2, 3};
    fprintf(out, "{\"name\":\"example: three dyes\",\"shape\":[%d,%d,%d],", SAMPLES, EMISSIONS,
            EXCITATIONS);
    write_labels(out);
    fputs(",\"data\":[", out);
    for (int sample = 0; sample < SAMPLES; sample++) {
        double amounts[DYES];
        for (int dye = 0; dye < DYES; dye++)
            amounts[dye] = 1000 * erand48(state);
        for (int cell = 0; cell < EMISSIONS * EXCITATIONS; cell++) {
            const double first = erand48(state), noise = 8 * (first - erand48(state));
            fprintf(out, "%s%.2f", sample || cell ? "," : "",
                    intensity(amounts, cell / EXCITATIONS, cell % EXCITATIONS) + noise);
        }
    }
    return fputs("]}\n", out) >= 0;
}

const example_kind example_kinds[] = {
    {"clean", "12 mixtures, ready to fit at rank 3.", "application/json", "json", write_clean},
    {"raw",
     "A lab's folder: 32 samples with their scatter, one of them contaminated, and blanks, "
     "absorbance spectra and a log.",
     "application/zip", "zip", example_write_survey},
    {"new", "The same for 4 later samples, to be scored.", "application/zip", "zip",
     example_write_new_samples},
    {0},
};

const example_kind *example_named(const char *name, api_problem *problem) {
    for (const example_kind *kind = example_kinds; kind->name; kind++)
        if (strcmp(kind->name, name) == 0)
            return kind;
    problem_set(problem, PROBLEM_INVALID, NULL,
                "The examples are clean, raw and new, not \"%.60s\".", name);
    return NULL;
}

static bool store_example(const service_parts *service, char id[ID_SIZE], api_problem *problem) {
    import_request source = {0};
    char *text = NULL;
    FILE *out = open_memstream(&text, &source.size);
    const bool is_written = out && write_clean(out);
    bool ok = false;
    if (out && fclose(out) == 0 && is_written) {
        source.bytes = text;
        ok = submit_tensor(service, &source, &(job_key){0}, NULL, id, problem);
    } else {
        problem_no_memory(problem);
    }
    free(text);
    return ok;
}

static json_t *fit_example(const service_parts *service, char id[ID_SIZE], api_problem *problem) {
    char tensor[ID_SIZE], body[128];
    if (!store_example(service, tensor, problem))
        return NULL;
    const int size = snprintf(body, sizeof body, "{\"tensor\":\"%s\",\"rank\":%d}", tensor, DYES);
    import_request source = {.bytes = body, .size = (size_t)size};
    if (!submit_job(service, &source, &(job_key){0}, NULL, id, problem))
        return NULL;
    queue_await(service->queue, id, steady_seconds() + WAIT_SECONDS);
    return job_view(service, id, problem);
}

void example_fit(const service_parts *service, const char *url, FILE *out) {
    api_problem problem = {0};
    char id[ID_SIZE] = "";
    json_t *job = fit_example(service, id, &problem);
    double error, seconds;
    json_int_t iterations;
    fprintf(out, "Example: generated fluorescence of %d mixtures of %d dyes, %d x %d x %d.\n",
            SAMPLES, DYES, SAMPLES, EMISSIONS, EXCITATIONS);
    if (json_unpack(job, "{s:{s:F, s:I, s:F}}", "result", "relative_error", &error, "iterations",
                    &iterations, "solve_seconds", &seconds) == 0)
        fprintf(out, "  rank %d: relative error %.4f after %lld iterations, in %.1f ms\n", DYES,
                error, iterations, 1000 * seconds);
    if (job)
        fprintf(out, "  %s/#/jobs/%s\n", url, id);
    else
        fprintf(out, "  It could not be fitted. %s\n", problem.detail);
    json_decref(job);
    problem_clear(&problem);
}
