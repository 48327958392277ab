/* Finds the variants from the option tables, so a new solver or choice joins by itself. */
#include "tests/unit/variants.h"

#include "tests/unit/numbers.h"

#include <stdio.h>
#include <string.h>

static const variant *current;
static size_t failures, visited;

bool expect(bool holds, const char *format, ...) {
    if (holds)
        return true;
    char message[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    print_error("%s: %s\n", current->label, message);
    failures++;
    return false;
}

void expect_about(const char *label) {
    static variant named;
    if (!current)
        failures = 0;
    current = label ? &named : NULL;
    snprintf(named.label, sizeof named.label, "%s", label ? label : "");
    assert_true(label || failures == 0);
}

static void visit(const variant *subject, void (*property)(const variant *)) {
    const char *wanted = getenv("POLYAD_VARIANT");
    if (wanted && !strstr(subject->label, wanted))
        return;
    current = subject;
    visited++;
    property(subject);
}

static variant changed(variant subject, const polyad_option *option, const char *text) {
    const bool flag = option->kind == POLYAD_OPTION_FLAG;
    subject.is_default = false;
    subject.settings[subject.setting_count++] =
        (polyad_setting){.name = option->name,
                         .kind = flag ? POLYAD_SETTING_FLAG : POLYAD_SETTING_TEXT,
                         .number = option->fallback == 0,
                         .text = text};
    snprintf(subject.label, sizeof subject.label, "%s %s=%s", subject.solver->name, option->name,
             text);
    return subject;
}

static void visit_option(const variant *plain, const polyad_option *option,
                         void (*property)(const variant *)) {
    variant subject;
    if (option->kind == POLYAD_OPTION_FLAG) {
        subject = changed(*plain, option, option->fallback == 0 ? "true" : "false");
        visit(&subject, property);
    }
    for (size_t i = 0; option->kind == POLYAD_OPTION_CHOICE && option->choices[i]; i++) {
        subject = changed(*plain, option, option->choices[i]);
        if ((double)i != option->fallback)
            visit(&subject, property);
    }
    for (size_t i = 0; option->kind == POLYAD_OPTION_SOLVER && polyad_solver_at(i); i++) {
        const polyad_solver_info *inner = polyad_solver_at(i);
        subject = changed(*plain, option, inner->name);
        subject.capabilities = plain->solver->capabilities & inner->capabilities;
        if (inner != plain->solver && strcmp(inner->name, option->choices[0]) != 0)
            visit(&subject, property);
    }
}

static variant default_variant(const polyad_solver_info *solver) {
    variant plain = {.solver = solver, .capabilities = solver->capabilities, .is_default = true};
    snprintf(plain.label, sizeof plain.label, "%s", solver->name);
    for (size_t i = 0; i < solver->option_count; i++) {
        const polyad_option *option = &solver->options[i];
        if (option->kind == POLYAD_OPTION_SOLVER) {
            plain.wraps = true;
            plain.capabilities &= polyad_solver_named(option->choices[0])->capabilities;
        }
        /* The smallest swarm that has a leader and a follower keeps the suite quick. */
        if (strcmp(option->name, "population") == 0)
            plain.settings[plain.setting_count++] = (polyad_setting){"population", .number = 2};
    }
    return plain;
}

void for_each_variant(void (*property)(const variant *subject)) {
    failures = visited = 0;
    for (size_t i = 0; polyad_solver_at(i); i++) {
        const variant plain = default_variant(polyad_solver_at(i));
        visit(&plain, property);
        for (size_t k = 0; k < plain.solver->option_count; k++)
            visit_option(&plain, &plain.solver->options[k], property);
    }
    current = NULL;
    assert_true(visited > 0);
    assert_int_equal(failures, 0);
}

void constrain_all(polyad_request *request, polyad_constraint constraint) {
    for (int n = 0; n < POLYAD_MAX_ORDER; n++)
        request->modes[n].constraint = constraint;
}

polyad_request variant_request(const variant *subject, size_t rank) {
    polyad_request request = polyad_request_defaults();
    request.rank = rank;
    request.solver = subject->solver->name;
    request.settings = subject->settings;
    request.setting_count = subject->setting_count;
    if (!(subject->capabilities & POLYAD_CAN_NONNEGATIVE))
        constrain_all(&request, POLYAD_UNCONSTRAINED);
    return request;
}
