#include "server/example/lab.h"

#include "api/formats/export/zip_writer.h"
#include "api/prepare/fluorescence.h"

#include <math.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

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

__attribute__((format(printf, 2, 3))) static void put_text(zip_writer *zip, const char *format,
                                                           ...) {
    char text[128];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    zip_writer_put(zip, text, strlen(text));
}

static void write_matrix(zip_writer *zip, const void *context) {
    lab_sample sample = *(const lab_sample *)context; /* so each call draws the same noise */
    for (int excitation = FIRST_EXCITATION; excitation <= LAST_EXCITATION;
         excitation += EXCITATION_STEP)
        put_text(zip, ",%d", excitation);
    for (int emission = FIRST_EMISSION; emission <= LAST_EMISSION; emission += EMISSION_STEP) {
        put_text(zip, "\n%d", emission);
        for (int excitation = FIRST_EXCITATION; excitation <= LAST_EXCITATION;
             excitation += EXCITATION_STEP)
            put_text(zip, ",%.1f", measure(&sample, emission, excitation));
    }
    put_text(zip, "\n");
}

static void write_spectrum(zip_writer *zip, const void *sample) {
    for (int wavelength = FIRST_EXCITATION; wavelength <= LAST_EMISSION; wavelength += 2)
        put_text(zip, "%d,%.5f\n", wavelength, absorbance(sample, wavelength));
}

static lab_sample draw_blank(int day) {
    return (lab_sample){.day = day, .random = {1, 2, (unsigned short)day}};
}

typedef struct sample_range {
    int first, last;
} sample_range;

static void write_log(zip_writer *zip, const void *context) {
    const sample_range *range = context;
    put_text(zip, "sample,blank,absorbance,dilution,site\n");
    for (int number = range->first; number <= range->last; number++) {
        const lab_sample sample = draw_sample(number);
        put_text(zip, "s%02d.csv,blank%02d.csv,abs%02d.csv,%d,%s\n", number, sample.day + 1, number,
                 sample.dilution, SITES[sample.site]);
    }
}

static void add_file(zip_writer *zip, const char *stem, int number,
                     void (*write)(zip_writer *zip, const void *context), lab_sample sample) {
    char name[64];
    snprintf(name, sizeof name, "%s%02d.csv", stem, number);
    zip_writer_add(zip, name, write, &sample);
}

static bool write_folder(FILE *out, int first, int last) {
    zip_writer zip = {.out = out};
    zip_writer_add(&zip, "log.csv", write_log, &(sample_range){first, last});
    for (int number = first; number <= last; number++) {
        const lab_sample sample = draw_sample(number);
        add_file(&zip, "samples/s", number, write_matrix, sample);
        add_file(&zip, "absorbance/abs", number, write_spectrum, sample);
        if (number % SAMPLES_A_DAY == 1)
            add_file(&zip, "blanks/blank", sample.day + 1, write_matrix, draw_blank(sample.day));
    }
    return zip_writer_end(&zip);
}

bool example_write_survey(FILE *out) {
    return write_folder(out, 1, 2 * SAMPLES_A_DAY);
}

bool example_write_new_samples(FILE *out) {
    return write_folder(out, 2 * SAMPLES_A_DAY + 1, 2 * SAMPLES_A_DAY + 4);
}
