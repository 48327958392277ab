#include "core/models/coupled/check.h"

#include "core/models/coupled/arrays.h"
#include "core/support/error.h"
#include "core/support/naming.h"
#include "core/tensor/tensor.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* A weighted block this much smaller or larger than the fit's own has no part in their sum. */
static const double WIDEST_RATIO = 1e60;

/* Moves an error about block b to its coupling, and to `member` of that if it is not NULL. */
static polyad_status place_error(size_t b, const char *member, polyad_status status,
                                 polyad_error *error) {
    if (status != POLYAD_INVALID || !error || b == 0)
        return status;
    const polyad_error inner = *error;
    char field[sizeof inner.field];
    snprintf(field, sizeof field, "/coupled/%zu%.90s", b - 1, member ? member : inner.field);
    return polyad_fail(error, status, field, "In coupled tensor %zu: %s", b - 1, inner.message);
}

static bool has_shape(const polyad_model *model, const polyad_tensor *tensor, size_t rank) {
    return model->order == tensor->order && model->rank == rank &&
           memcmp(model->shape, tensor->shape, (size_t)tensor->order * sizeof(size_t)) == 0;
}

polyad_status polyad_prepare_alone(const polyad_problem *whole, size_t b, polyad_alone *alone,
                                   polyad_error *error) {
    const polyad_request *request = whole->request;
    const polyad_coupling *coupling = b > 0 ? &request->coupled[b - 1] : NULL;
    const polyad_tensor *tensor = coupling ? coupling->tensor : &whole->tensor;
    alone->request = polyad_request_defaults();
    alone->request.rank = request->rank;
    alone->request.init = request->init;
    for (int n = 0; n < tensor->order; n++) {
        const int shared = coupling ? coupling->shared[n] : n;
        alone->request.modes[n] = shared >= 0 ? request->modes[shared] : coupling->modes[n];
        if (coupling && shared >= 0 && request->modes[shared].fixed)
            alone->request.modes[n] = (polyad_mode){.constraint = POLYAD_UNCONSTRAINED};
    }
    if (request->init == POLYAD_INIT_GIVEN) {
        alone->start = polyad_block_model(request->start, b);
        alone->request.start = &alone->start;
        /* The start may have been coupled to other tensors, or to none. */
        if (coupling && !has_shape(&alone->start, tensor, request->rank))
            alone->request.init = POLYAD_INIT_RANDOM;
    }
    return place_error(
        b, NULL, polyad_problem_prepare(&alone->problem, tensor, &alone->request, error), error);
}

double polyad_root_weight(const polyad_problem *whole, size_t b, double norm) {
    const double weight = b > 0 ? whole->request->coupled[b - 1].weight : 1;
    return weight > 0 ? sqrt(weight) : whole->tensor.summary.norm / norm;
}

/* ---- Shared modes ---- */

/* The coupling's mode that shares the fit's `mode`, or -1. */
static int sharing_mode(const polyad_coupling *coupling, int mode) {
    for (int n = 0; n < coupling->tensor->order; n++)
        if (coupling->shared[n] == mode)
            return n;
    return -1;
}

size_t polyad_shared_rows(const polyad_problem *whole, int mode) {
    size_t rows = whole->tensor.shape[mode];
    for (size_t c = 0; c < whole->request->coupled_count; c++) {
        const polyad_coupling *coupling = &whole->request->coupled[c];
        const int n = sharing_mode(coupling, mode);
        for (size_t i = 0; n >= 0 && coupling->rows[n] && i < coupling->tensor->shape[n]; i++)
            rows = polyad_larger(rows, polyad_plus(coupling->rows[n][i], 1));
    }
    return rows;
}

static polyad_status check_pair(const polyad_problem *whole, const polyad_coupling *coupling, int n,
                                polyad_error *error) {
    const int mode = coupling->shared[n];
    if (mode == POLYAD_NO_MODE)
        return coupling->modes[n].fixed
                   ? polyad_fail(error, POLYAD_INVALID, "/modes",
                                 "Only the modes of the fit's own tensor can be fixed.")
                   : POLYAD_OK;
    if (mode < 0 || mode >= whole->order || sharing_mode(coupling, mode) != n)
        return polyad_fail(error, POLYAD_INVALID, "/shared",
                           "Mode %d must share no mode, or one from 0 to %d that no other shares.",
                           n, whole->order - 1);
    if (!coupling->rows[n] && coupling->tensor->shape[n] != whole->tensor.shape[mode])
        return polyad_fail(error, POLYAD_INVALID, "/shared",
                           "Mode %d has length %zu, and the mode %d that it shares has %zu. Say "
                           "which slices pair up.",
                           n, coupling->tensor->shape[n], mode, whole->tensor.shape[mode]);
    return POLYAD_OK;
}

static polyad_status check_coupling(const polyad_problem *whole, const polyad_coupling *coupling,
                                    polyad_error *error) {
    const polyad_tensor *tensor = coupling->tensor;
    if (!tensor)
        return polyad_fail(error, POLYAD_INVALID, "/tensor", "There is no tensor.");
    polyad_status status = polyad_tensor_check(tensor, error);
    if (status == POLYAD_OK && tensor->element == POLYAD_COMPLEX128)
        return polyad_fail(error, POLYAD_INVALID, "/tensor",
                           "A complex tensor cannot be coupled. Couple its magnitudes, or its real "
                           "and imaginary parts as two tensors.");
    if (status == POLYAD_OK && !(isfinite(coupling->weight) && coupling->weight >= 0))
        return polyad_fail(error, POLYAD_INVALID, "/weight",
                           "weight must be above 0, or left out for equal norms.");
    bool shares = false;
    for (int n = 0; status == POLYAD_OK && n < tensor->order; n++) {
        status = check_pair(whole, coupling, n, error);
        shares |= coupling->shared[n] != POLYAD_NO_MODE;
    }
    return status != POLYAD_OK || shares
               ? status
               : polyad_fail(error, POLYAD_INVALID, "/shared",
                             "No mode is shared. Share one, or fit the tensors apart.");
}

/* `marks` has, for each row, the last coupling that had it, counted from 1. */
static polyad_status mark_rows(const polyad_problem *whole, int mode, size_t *marks,
                               polyad_error *error) {
    for (size_t b = 1; b <= whole->request->coupled_count; b++) {
        const polyad_coupling *coupling = &whole->request->coupled[b - 1];
        const int n = sharing_mode(coupling, mode);
        for (size_t i = 0; n >= 0 && coupling->rows[n] && i < coupling->tensor->shape[n]; i++) {
            const size_t row = coupling->rows[n][i];
            if (marks[row] == b)
                return place_error(b, NULL,
                                   polyad_fail(error, POLYAD_INVALID, "/shared",
                                               "Two slices of mode %d have row %zu.", n, row),
                                   error);
            marks[row] = b;
        }
    }
    return POLYAD_OK;
}

static polyad_status refuse_gap(const polyad_problem *whole, int mode, polyad_error *error) {
    return polyad_fail(error, POLYAD_INVALID, "/coupled",
                       "The rows of mode %d that the tensor lacks must be numbered on from %zu, "
                       "without gaps.",
                       mode, whole->tensor.shape[mode]);
}

static polyad_status check_rows(const polyad_problem *whole, int mode, polyad_error *error) {
    const polyad_mode *rule = &whole->rules[mode];
    const size_t length = whole->tensor.shape[mode], rows = polyad_shared_rows(whole, mode);
    size_t listed = 0;
    for (size_t c = 0; c < whole->request->coupled_count; c++) {
        const polyad_coupling *coupling = &whole->request->coupled[c];
        const int n = sharing_mode(coupling, mode);
        listed += n >= 0 && coupling->rows[n] ? coupling->tensor->shape[n] : 0;
    }
    if (listed == 0)
        return POLYAD_OK;
    if (rows - length > listed)
        return refuse_gap(whole, mode, error);
    if (rows > length && (rule->fixed || polyad_follows_neighbours(rule)))
        return polyad_fail(error, POLYAD_INVALID, "/coupled",
                           "Mode %s is %s the %zu slices that only coupled tensors have. Add them "
                           "to the tensor as missing cells, or take them out of the others.",
                           polyad_mode_name(&whole->tensor, mode).text,
                           rule->fixed ? "fixed, and its factor has no rows for"
                                       : "smooth or unimodal, and its order has no place for",
                           rows - length);
    size_t *marks = calloc(rows, sizeof *marks);
    if (!marks)
        return polyad_fail_memory(error);
    polyad_status status = mark_rows(whole, mode, marks, error);
    for (size_t row = length; status == POLYAD_OK && row < rows; row++)
        status = marks[row] == 0 ? refuse_gap(whole, mode, error) : POLYAD_OK;
    free(marks);
    return status;
}

/* ---- The whole ---- */

/* Adds the block's weighted norm to `norm`. */
static polyad_status check_block(const polyad_problem *whole, size_t b, double *norm,
                                 polyad_error *error) {
    polyad_alone alone = {0};
    const polyad_status status = polyad_prepare_alone(whole, b, &alone, error);
    if (status != POLYAD_OK)
        return status;
    const double own = alone.problem.tensor.summary.norm, root = polyad_root_weight(whole, b, own);
    const double ratio = root * (own / whole->tensor.summary.norm);
    *norm = hypot(*norm, root * own);
    if (ratio > 1 / WIDEST_RATIO && ratio < WIDEST_RATIO && *norm < 1e290 && isnormal(root * root))
        return POLYAD_OK;
    polyad_fail(error, POLYAD_INVALID, "",
                "Its norm and weight are too far from those of the fit's own tensor for floating "
                "point. Rescale it, or change the weight.");
    return place_error(b, "/weight", POLYAD_INVALID, error);
}

polyad_status polyad_coupled_check(polyad_problem *problem, polyad_error *error) {
    const polyad_request *request = problem->request;
    if (request->coupled_count == 0 || !request->coupled)
        return polyad_fail(error, POLYAD_INVALID, "/coupled",
                           "A coupled model needs another tensor, in \"coupled\". For one tensor, "
                           "use the model cp.");
    const polyad_kind_info *given =
        request->init == POLYAD_INIT_GIVEN ? polyad_model_kind(request->start) : NULL;
    if (given && !(given->traits & POLYAD_HOLDS_CP))
        return polyad_fail(error, POLYAD_INVALID, "/init",
                           "init is a %s model, and a coupled model can start only from a CP or a "
                           "coupled one.",
                           given->title);
    polyad_status status = POLYAD_OK;
    double norm = 0;
    for (size_t b = 1; status == POLYAD_OK && b <= request->coupled_count; b++)
        status =
            place_error(b, NULL, check_coupling(problem, &request->coupled[b - 1], error), error);
    for (int n = 0; status == POLYAD_OK && n < problem->order; n++)
        status = check_rows(problem, n, error);
    for (size_t b = 0; status == POLYAD_OK && b <= request->coupled_count; b++)
        status = check_block(problem, b, &norm, error);
    problem->source.scale = status == POLYAD_OK ? 1 / norm : 1;
    problem->norm_squared = 1;
    return status;
}
