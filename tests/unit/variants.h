/* Every solver of the registry: on its defaults, and with each flag, each choice and each inner
 * solver changed in turn. */
#ifndef POLYAD_TESTS_VARIANTS_H
#define POLYAD_TESTS_VARIANTS_H

#include "polyad.h"

typedef struct variant {
    char label[96]; /* "hals", or "hals extrapolation=false" */
    const polyad_solver_info *solver;
    unsigned capabilities;
    polyad_setting settings[4];
    size_t setting_count;
    bool is_default, wraps;
} variant;

/* Runs the property on each variant whose label holds POLYAD_VARIANT, or on all if that is not set.
 * Fails the test if any expectation did. */
void for_each_variant(void (*property)(const variant *subject));

/* Reports an unmet expectation of the current variant, and goes on. Returns `holds`. */
__attribute__((format(printf, 2, 3))) bool expect(bool holds, const char *format, ...);

/* For `expect` outside for_each_variant: names what is being tested. NULL ends that, and fails the
 * test if any expectation did. */
void expect_about(const char *label);

/* Nonnegative if the variant can be. */
polyad_request variant_request(const variant *subject, size_t rank);

void constrain_all(polyad_request *request, polyad_constraint constraint);

#endif
