#include "api/report/fit_words.h"

#include "api/about.h"
#include "api/report/html.h"

enum { MOST_CITED = 2 };

/* A template for html_template, which is given the result, and the works that it cites. */
typedef struct passage {
    const char *words, *references[MOST_CITED];
} passage;

static const char GENERALISED_CP[] =
    "D. Hong, T. G. Kolda and J. A. Duersch (2020). Generalized canonical polyadic tensor "
    "decomposition. <i>SIAM Review</i> 62, 133–163.";
static const char PARAFAC2[] =
    "H. A. L. Kiers, J. M. F. ten Berge and R. Bro (1999). PARAFAC2, part I: a direct fitting "
    "algorithm for the PARAFAC2 model. <i>Journal of Chemometrics</i> 13, 275–294.";
static const char TUCKER[] = "L. R. Tucker (1966). Some mathematical notes on three-mode factor "
                             "analysis. <i>Psychometrika</i> 31, 279–311.";

static const passage LOSSES[] = {
    [POLYAD_FROBENIUS] = {.words = "least squares"},
    [POLYAD_KL] = {.words = "minimising the Kullback–Leibler divergence"},
    [POLYAD_HUBER] = {"minimising Huber's loss (Huber 1964)",
                      {"P. J. Huber (1964). Robust estimation of a location parameter. <i>Annals "
                       "of Mathematical Statistics</i> 35, 73–101."}},
    [POLYAD_BERNOULLI] = {"maximum likelihood for Bernoulli data, with the model as the odds of a "
                          "1 (Hong, Kolda and Duersch 2020),",
                          {GENERALISED_CP}},
    [POLYAD_GAMMA] = {"maximum likelihood for gamma-distributed data, with the model as the mean "
                      "(Hong, Kolda and Duersch 2020),",
                      {GENERALISED_CP}},
};

/* The first whose trait the kind has applies. `constrained` stands in for `method` if any of
 * `modes`, a bit for each, has a constraint; and `incomplete`, if any, for both where cells are
 * missing. */
typedef struct kind_words {
    unsigned trait, modes;
    const char *name;
    passage method, constrained, incomplete;
} kind_words;

static const kind_words KINDS[] = {
    {POLYAD_TAKES_RAGGED, 1U << 1, "PARAFAC2 model (Kiers, ten Berge and Bro 1999)",
     .method =
         {" Direct fitting was used, which alternates each slice's projection with sweeps of CP.",
          {PARAFAC2}},
     .constrained = {" Each slice's profiles were found by nonnegative least squares, with a "
                     "Lagrange multiplier on their cross-product. The cross-products differ "
                     "between slices by a relative {cross_product_gap} at most.",
                     {PARAFAC2}}},
    {POLYAD_RANK_PER_MODE, ~0U, "Tucker model (Tucker 1966)",
     .method =
         {" Its factors are orthonormal, and were found by higher-order orthogonal iteration (De "
          "Lathauwer, De Moor and Vandewalle 2000).",
          {"L. De Lathauwer, B. De Moor and J. Vandewalle (2000). On the best rank-1 and rank-(R1, "
           "R2, "
           "…, RN) approximation of higher-order tensors. <i>SIAM Journal on Matrix Analysis and "
           "Applications</i> 21, 1324–1342.",
           TUCKER}},
     .constrained = {" Its nonnegative factors were updated by hierarchical alternating least "
                     "squares, in turn with the core, which is nonnegative if every factor is.",
                     {TUCKER}},
     .incomplete =
         {" Its factors and its core were fitted in turn to the observed cells. Factors without a "
          "constraint are orthonormal, and the core is nonnegative if every factor is.",
          {TUCKER}}},
    {POLYAD_TAKES_COUPLED, 0, "coupled CP model (Acar, Kolda and Dunlavy 2011)",
     .method = {" Each array has its own weights for the components.",
                {"E. Acar, T. G. Kolda and D. M. Dunlavy (2011). All-at-once optimization for "
                 "coupled matrix and tensor factorizations. arXiv:1105.3422."}}},
    {POLYAD_HOLDS_CP, 0, "PARAFAC (CP) model", .method = {.words = ""}},
};

static const kind_words *words_for(const report_subject *subject) {
    static const kind_words UNKNOWN = {.name = "model", .method = {.words = ""}};
    for (size_t i = 0; i < sizeof KINDS / sizeof *KINDS; i++)
        if (polyad_model_kind(subject->model)->traits & KINDS[i].trait)
            return &KINDS[i];
    return &UNKNOWN;
}

static const passage *method_of(const report_subject *subject) {
    const kind_words *kind = words_for(subject);
    if (kind->incomplete.words &&
        (json_number_value(subject_member(subject, "tensor", "missing")) > 0 ||
         subject_member(subject, "result", "held_out_error")))
        return &kind->incomplete;
    const json_t *modes = subject_member(subject, "request", "modes");
    for (size_t mode = 0; mode < json_array_size(modes); mode++) {
        const json_t *constraint = json_object_get(json_array_get(modes, mode), "constraint");
        if ((kind->modes >> mode & 1) && !is_text(constraint, "none") &&
            !is_text(constraint, "orthogonal"))
            return &kind->constrained;
    }
    return &kind->method;
}

static const passage *loss_of(const report_subject *subject) {
    for (size_t i = 0; i < sizeof LOSSES / sizeof *LOSSES; i++)
        if (is_text(subject_member(subject, "request", "loss"), polyad_loss_name((polyad_loss)i)))
            return &LOSSES[i];
    return &LOSSES[POLYAD_FROBENIUS];
}

static void write_model(FILE *out, const report_subject *subject) {
    const json_t *request = json_object_get(subject->about, "request");
    if (subject_has(subject, POLYAD_RANK_PER_MODE)) {
        fprintf(out, " A %s of ranks ", words_for(subject)->name);
        write_ranks_of(out, subject->model);
        if (json_is_null(json_object_get(request, "rank")))
            html_template(out, ", chosen for a relative error of {target_error},",
                          json_object_get(request, "stop"));
    } else {
        fprintf(out, " A %zu-component %s", subject->model->rank, words_for(subject)->name);
    }
    fprintf(out, " was fitted by %s with Polyad %s", loss_of(subject)->words, POLYAD_VERSION);
    html_template(out, " (solver “{solver}”, seed {seed}).", request);
    html_template(out, method_of(subject)->words, json_object_get(subject->about, "result"));
}

static void write_loss_settings(FILE *out, const report_subject *subject) {
    const bool is_given = subject_member(subject, "request", "huber_delta") != NULL;
    const json_t *source = json_object_get(subject->about, is_given ? "request" : "result");
    if (json_object_get(source, "huber_delta")) {
        html_template(
            out, " The loss turns from quadratic to linear at a residual of {huber_delta}", source);
        fputs(is_given ? "."
                       : ", which is 1.345 standard deviations of a first fit's residuals, as "
                         "estimated from their median absolute deviation.",
              out);
    }
    if (subject_member(subject, "request", "cell_weights"))
        fputs(" Each cell's loss was multiplied by a weight, from an array that was given, and "
              "relative errors are weighted likewise.",
              out);
    if (loss_of(subject) == &LOSSES[POLYAD_BERNOULLI])
        fputs(" Relative errors compare the data with the probabilities.", out);
}

/* `settings` has an object for each mode of a tensor, and those that are empty are passed over. */
static void write_constraints(FILE *out, const char *opening, const json_t *settings,
                              const json_t *modes) {
    static const char *const EXTRAS[] = {"lower", "upper", "l1", "l2", "smoothness", "fixed"};
    const char *before = opening;
    for (size_t mode = 0; mode < json_array_size(settings); mode++) {
        const json_t *own = json_array_get(settings, mode);
        if (json_object_size(own) == 0)
            continue;
        fputs(before, out);
        before = "; ";
        write_mode_name(out, modes, (int)mode);
        html_template(out, ": {constraint}", own);
        for (size_t i = 0; i < sizeof EXTRAS / sizeof *EXTRAS; i++) {
            const json_t *value = json_object_get(own, EXTRAS[i]);
            if (json_number_value(value) == 0 && !json_is_true(value) && !json_is_array(value))
                continue;
            fprintf(out, ", %s ", EXTRAS[i]);
            html_value(out, value);
        }
    }
    fputs(before == opening ? "" : ".", out);
}

static void write_coupling(FILE *out, const report_subject *subject, size_t index) {
    const json_t *coupling = json_array_get(subject_member(subject, "request", "coupled"), index);
    const json_t *pairs = json_object_get(coupling, "shared");
    const json_t *modes = about_block_modes(subject->about, index + 1);
    const json_t *name = subject_coupled_name(subject, index);
    fprintf(out, " It was coupled to %s", name ? "“" : "the array ");
    html_value(out, name ? name : json_object_get(coupling, "tensor"));
    fputs(name ? "”" : "", out);
    for (size_t i = 0; i < json_array_size(pairs); i++) {
        const json_t *pair = json_array_get(pairs, i);
        fputs(i ? ", and of " : " by sharing the factor of ", out);
        write_mode_name(out, about_modes(subject->about),
                        (int)json_integer_value(json_array_get(pair, 0)));
        fputs(" with that array's ", out);
        write_mode_name(out, modes, (int)json_integer_value(json_array_get(pair, 1)));
    }
    html_template(out,
                  json_is_number(json_object_get(coupling, "weight"))
                      ? ". That array's squared error had a weight of {weight}."
                      : ", and the two were weighted to equal norms.",
                  coupling);
    write_constraints(out, " Its own constraints were, for ", json_object_get(coupling, "modes"),
                      modes);
}

static void write_ending(FILE *out, const json_t *result) {
    const size_t starts = json_array_size(json_object_get(result, "starts"));
    if (starts > 1) {
        fprintf(out, " The best of %zu starts was kept, ", starts);
        html_template(out, "and {agreeing_starts} of them found that model.", result);
    }
    html_template(out,
                  is_text(json_object_get(result, "stop_reason"), "converged")
                      ? " The fit converged"
                      : " The fit stopped ({stop_reason})",
                  result);
    html_template(
        out,
        json_object_get(result, "block_errors")
            ? " with a relative error of {relative_error} over the weighted arrays (for each "
              "in turn: {block_errors})."
            : " with a relative error of {relative_error}.",
        result);
}

void write_fit(FILE *out, const report_subject *subject) {
    write_model(out, subject);
    write_loss_settings(out, subject);
    write_constraints(out, " The constraints were, for ",
                      subject_member(subject, "request", "modes"), about_modes(subject->about));
    for (size_t i = 0; i < json_array_size(subject_member(subject, "request", "coupled")); i++)
        write_coupling(out, subject, i);
    if (json_object_get(subject->about, "result"))
        write_ending(out, json_object_get(subject->about, "result"));
}

void write_references(FILE *out, const report_subject *subject) {
    const passage *cited[] = {method_of(subject), loss_of(subject)};
    for (size_t i = 0; i < sizeof cited / sizeof(const passage *); i++)
        for (size_t j = 0; j < MOST_CITED && cited[i]->references[j]; j++)
            fprintf(out, "<p class=\"reference\">%s</p>\n", cited[i]->references[j]);
}
