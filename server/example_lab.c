#include "server/example_lab.h"

#include "api/prepare/fluorescence.h"

#include <math.h>
#include <stdlib.h>
#include <zip.h>

/* Wavelengths are in nanometres, and intensities in the units of the Raman peak's height. */
enum { FIRST_EMISSION = 280, LAST_EMISSION = 560, EMISSION_STEP = 4 };
enum { FIRST_EXCITATION = 240, LAST_EXCITATION = 400, EXCITATION_STEP = 5 };
enum { DYES = 4, CONTAMINANT = 3, CONTAMINATED = 13, SAMPLES_A_DAY = 16 };

static const struct {
    double emission, emission_width, excitation, excitation_width;
} PEAKS[DYES] = {{340, 20, 275, 13}, {410, 28, 310, 20}, {470, 32, 355, 24}, {500, 14, 265, 9}};

static const char *const SITES[] = {"river", "harbour", "bay"};
static const double SITE_AMOUNTS[][DYES] = {{6, 14, 22}, {20, 12, 6}, {6, 9, 4}};

/* What the lamp gave on each day. */
static const double LAMPS[] = {1000, 780, 1150};

typedef struct lab_sample {
    int number, day, site, dilution;
    double amounts[DYES]; /* in the cell, so after dilution; none in a blank */
    double turbidity;
    unsigned short random[3];
} lab_sample;

static double bell(double wavelength, double centre, double width) {
    const double distance = (wavelength - centre) / width;
    return exp(-0.5 * distance * distance);
}

static lab_sample draw_sample(int number) {
    lab_sample sample = {.number = number,
                         .day = (number - 1) / SAMPLES_A_DAY,
                         .site = number % 3,
                         .dilution = number % 9 == 0 ? 2 : 1,
                         .random = {(unsigned short)(7919 * number), 2, (unsigned short)number}};
    for (int dye = 0; dye < DYES; dye++)
        sample.amounts[dye] =
            SITE_AMOUNTS[sample.site][dye] * (0.2 + 1.6 * erand48(sample.random)) / sample.dilution;
    sample.amounts[CONTAMINANT] = number == CONTAMINATED ? 25 : 0;
    sample.turbidity = 0.3 + erand48(sample.random);
    return sample;
}

static double absorbance(const lab_sample *sample, double wavelength) {
    return 0.012 * (sample->amounts[1] + sample->amounts[2]) * exp((250 - wavelength) / 70);
}

static double measure(lab_sample *sample, double emission, double excitation) {
    static const double HEIGHTS[SCATTER_BAND_COUNT] = {60, 15, 1, 0.2};
    double sum = 0.02; /* stray light */
    for (int dye = 0; dye < DYES; dye++)
        sum += sample->amounts[dye] *
               bell(emission, PEAKS[dye].emission, PEAKS[dye].emission_width) *
               bell(excitation, PEAKS[dye].excitation, PEAKS[dye].excitation_width) /
               pow(10, (absorbance(sample, emission) + absorbance(sample, excitation)) / 2);
    for (scatter_band band = 0; band < SCATTER_BAND_COUNT; band++)
        sum += HEIGHTS[band] * (band < RAMAN_FIRST ? 1 + sample->turbidity : 1) *
               bell(emission, scatter_centre(band, excitation, WATER_RAMAN_SHIFT), 3.5);
    const double first = erand48(sample->random), noise = first - erand48(sample->random);
    return LAMPS[sample->day] * (sum + (sample->number ? 0.08 : 0.004) * noise);
}

static void write_matrix(FILE *out, lab_sample *sample) {
    for (int excitation = FIRST_EXCITATION; excitation <= LAST_EXCITATION;
         excitation += EXCITATION_STEP)
        fprintf(out, ",%d", excitation);
    for (int emission = FIRST_EMISSION; emission <= LAST_EMISSION; emission += EMISSION_STEP) {
        fprintf(out, "\n%d", emission);
        for (int excitation = FIRST_EXCITATION; excitation <= LAST_EXCITATION;
             excitation += EXCITATION_STEP)
            fprintf(out, ",%.1f", measure(sample, emission, excitation));
    }
    fputc('\n', out);
}

static void write_spectrum(FILE *out, lab_sample *sample) {
    for (int wavelength = FIRST_EXCITATION; wavelength <= LAST_EMISSION; wavelength += 2)
        fprintf(out, "%d,%.5f\n", wavelength, absorbance(sample, wavelength));
}

/* Takes over `text`. A fixed date makes the archive the same bytes each time. */
static bool add_text(zip_t *archive, const char *name, char *text, size_t size) {
    zip_source_t *source = zip_source_buffer(archive, text, size, 1);
    const zip_int64_t index = source ? zip_file_add(archive, name, source, 0) : -1;
    if (!source)
        free(text);
    else if (index < 0)
        zip_source_free(source);
    return index >= 0 &&
           zip_set_file_compression(archive, (zip_uint64_t)index, ZIP_CM_STORE, 0) == 0 &&
           zip_file_set_dostime(archive, (zip_uint64_t)index, 0, 0x21, 0) == 0;
}

static bool add_measurement(zip_t *archive, const char *stem, int number, lab_sample *sample,
                            void (*write)(FILE *out, lab_sample *sample)) {
    char name[64], *text = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&text, &size);
    if (!out)
        return false;
    write(out, sample);
    snprintf(name, sizeof name, "%s%02d.csv", stem, number);
    if (fclose(out) == 0)
        return add_text(archive, name, text, size);
    free(text);
    return false;
}

static bool add_samples(zip_t *archive, int first, int last) {
    char *text = NULL;
    size_t size = 0;
    FILE *log = open_memstream(&text, &size);
    bool ok = log && fputs("sample,blank,absorbance,dilution,site\n", log) >= 0;
    for (int number = first; ok && number <= last; number++) {
        lab_sample sample = draw_sample(number);
        lab_sample blank = {.day = sample.day, .random = {1, 2, (unsigned short)sample.day}};
        fprintf(log, "s%02d.csv,blank%02d.csv,abs%02d.csv,%d,%s\n", number, sample.day + 1, number,
                sample.dilution, SITES[sample.site]);
        ok = add_measurement(archive, "samples/s", number, &sample, write_matrix) &&
             add_measurement(archive, "absorbance/abs", number, &sample, write_spectrum) &&
             (number % SAMPLES_A_DAY != 1 ||
              add_measurement(archive, "blanks/blank", sample.day + 1, &blank, write_matrix));
    }
    if (log && fclose(log) == 0 && ok)
        return add_text(archive, "log.csv", text, size);
    free(text);
    return false;
}

static bool write_folder(FILE *out, int first, int last) {
    zip_source_t *memory = zip_source_buffer_create(NULL, 0, 0, NULL);
    zip_t *archive = memory ? zip_open_from_source(memory, ZIP_TRUNCATE, NULL) : NULL;
    if (archive)
        zip_source_keep(memory);
    const bool is_made = archive && add_samples(archive, first, last) && zip_close(archive) == 0;
    if (!is_made)
        zip_discard(archive);
    char block[4096];
    zip_int64_t size = is_made && zip_source_open(memory) == 0 ? 1 : -1;
    while (size > 0 && (size = zip_source_read(memory, block, sizeof block)) > 0)
        size = fwrite(block, (size_t)size, 1, out) == 1 ? size : -1;
    zip_source_free(memory);
    return size == 0;
}

bool example_write_survey(FILE *out) {
    return write_folder(out, 1, 2 * SAMPLES_A_DAY);
}

bool example_write_new_samples(FILE *out) {
    return write_folder(out, 2 * SAMPLES_A_DAY + 1, 2 * SAMPLES_A_DAY + 4);
}
