#include "server/cluster/plan.h"

#include "core/solvers/peers.h"
#include "core/solvers/restarts.h"
#include "core/tensor/rows.h"

#include <string.h>

/* An earlier mode is read in longer runs, so it is cut even if its blocks are this much larger. */
static const double TOLERATED_IMBALANCE = 1.1;

enum { FEW_UNKNOWNS = 1 << 17 };

static int longest_mode(const polyad_tensor *tensor) {
    int longest = 0;
    for (int n = 1; n < tensor->order; n++)
        longest = tensor->shape[n] > tensor->shape[longest] ? n : longest;
    return longest;
}

bool cut_is_possible(const polyad_tensor *tensor, size_t processes) {
    return tensor->element != POLYAD_COMPLEX128 && tensor->shape[longest_mode(tensor)] >= processes;
}

static double largest_share(size_t length, size_t processes) {
    return (double)polyad_pieces(length, processes) / (double)length;
}

block_cut cut_for(const polyad_tensor *tensor, size_t process, size_t processes) {
    const bool dense = tensor->layout == POLYAD_DENSE;
    int mode = longest_mode(tensor);
    const double enough = TOLERATED_IMBALANCE * largest_share(tensor->shape[mode], processes);
    for (int n = mode - 1; dense && n >= 0; n--)
        if (tensor->shape[n] >= processes && largest_share(tensor->shape[n], processes) <= enough)
            mode = n;
    const size_t each = tensor->shape[mode] / processes, spare = tensor->shape[mode] % processes;
    return (block_cut){.mode = mode,
                       .first = dense ? process * each + polyad_smaller(process, spare) : process,
                       .step = dense ? 1 : processes,
                       .count = each + (process < spare)};
}

size_t cut_rows_before(const block_cut *cut, size_t row) {
    return row <= cut->first
               ? 0
               : polyad_smaller(polyad_pieces(row - cut->first, cut->step), cut->count);
}

polyad_data_source cut_source(const polyad_data_source *whole, polyad_tensor *block) {
    polyad_data_source source = *whole;
    source.tensor = block;
    /* A block that happens to be complete would be taken for one whose other cells are zeros. */
    if (whole->open == polyad_sparse_open && whole->tensor->summary.missing > 0 &&
        block->summary.missing == 0) {
        if (block->layout == POLYAD_DENSE)
            source.open = polyad_incomplete_open;
        else
            block->summary.missing = 1;
    }
    return source;
}

polyad_tensor outline_of_rows(const polyad_tensor *whole, size_t processes) {
    polyad_tensor outline = *whole;
    for (int n = 0; n < whole->order; n++)
        outline.shape[n] = polyad_pieces(whole->shape[n], processes);
    return outline;
}

bool plan_has_many_runs(const polyad_request *request) {
    return request->starts > 1 || strcmp(request->solver, "cno") == 0;
}

static void forbid_compression(polyad_options *options) {
    for (size_t i = 0; options->solver && i < options->solver->info.option_count; i++)
        if (strcmp(options->solver->info.options[i].name, "compress") == 0)
            options->values[i][0] = 0;
}

void plan_avoid_values(polyad_problem *problem) {
    forbid_compression(&problem->options);
    forbid_compression(&problem->inner_options);
}

/* ---- Memory ---- */

static size_t tensor_bytes(const polyad_tensor *tensor) {
    return tensor->layout == POLYAD_DENSE
               ? polyad_times(polyad_cell_count(tensor->order, tensor->shape),
                              polyad_element_size(tensor->element))
               : polyad_times(tensor->entries,
                              sizeof(double) + (size_t)tensor->order * sizeof(uint32_t));
}

static polyad_data *open_block(const polyad_data_source *source, polyad_arena *arena,
                               polyad_team *team) {
    const polyad_data_source *block = source->context;
    return block->open(block, arena, team);
}

/* Takes the largest block to have an even share of the entries and of the missing cells. */
static polyad_tensor largest_block(const polyad_tensor *tensor, const block_cut *cut) {
    const double share = (double)cut->count / (double)tensor->shape[cut->mode];
    polyad_tensor block = *tensor;
    block.shape[cut->mode] = cut->count;
    block.entries = (size_t)(share * (double)tensor->entries);
    if (tensor->layout == POLYAD_DENSE)
        block.summary.missing = (uint64_t)(share * (double)tensor->summary.missing);
    return block;
}

/* Takes each entry to borrow a row of its own, and a process to lend as many as it borrows. */
static void reserve_loans(polyad_tensor *block, const polyad_tensor *owned, size_t rank,
                          polyad_arena *arena) {
    size_t most = 0;
    for (int n = 0; n < block->order; n++) {
        const size_t borrowed = polyad_smaller(block->shape[n] - owned->shape[n], block->entries);
        block->shape[n] = owned->shape[n] + borrowed;
        most = polyad_larger(most, borrowed);
    }
    polyad_arena_matrix(arena, most, polyad_table_width(rank));
}

static size_t block_bytes(const cluster_plan *plan, const polyad_request *given,
                          const polyad_tensor *tensor) {
    const bool by_rows = plan->split == SPLIT_ROWS;
    const block_cut cut = cut_for(tensor, 0, plan->processes);
    const polyad_tensor seen = by_rows ? outline_of_rows(tensor, plan->processes) : *tensor;
    const polyad_peers peers = {.count = 1, .spread = &(polyad_spread){.count = plan->processes}};
    polyad_tensor block = largest_block(tensor, &cut);
    polyad_request request = *given;
    request.init = by_rows ? POLYAD_INIT_RANDOM : request.init; /* a given one has all the rows */
    polyad_problem problem;
    if (polyad_problem_prepare(&problem, &seen, &request, NULL) != POLYAD_OK)
        return SIZE_MAX;
    plan_avoid_values(&problem);
    polyad_data_source source = cut_source(&problem.source, &block);
    problem.source.open = open_block;
    problem.source.context = &source;
    const polyad_team team = {.capacity = plan_has_many_runs(&request) ? 1 : plan->threads};
    polyad_arena arena = {.measuring = true};
    /* The result, the block's rows and MPI's buffers; or the result, a start and the whole model.
     */
    for (int copy = 0; copy < 3; copy++)
        polyad_factors_reserve(&(polyad_factors){0}, &arena, problem.order,
                               copy == 2 ? tensor->shape : problem.rows, problem.rank);
    if (by_rows) {
        problem.peers = &peers;
        reserve_loans(&block, &seen, problem.rank, &arena);
    }
    if (request.starts > 1)
        polyad_fit_restarts(&problem, &team, NULL, &arena, NULL, NULL);
    else
        polyad_run_create(&problem, &problem.options, &team, team.capacity, &arena);
    const size_t bytes = arena.failed ? SIZE_MAX : polyad_plus(arena.bytes, tensor_bytes(&block));
    polyad_arena_release(&arena);
    return bytes;
}

/* ---- The plan ---- */

static bool check_extras(const job_request *request, api_problem *problem) {
    if (request->holdout.kind != POLYAD_HOLD_NOTHING)
        return problem_set(problem, PROBLEM_INVALID, "/holdout",
                           "A holdout needs a fit in one process. With several, mark those cells "
                           "missing in the tensor itself.");
    return !request->core_consistency ||
           problem_set(problem, PROBLEM_INVALID, "/core_consistency",
                       "Core consistency needs a fit in one process.");
}

static bool check_blocks(const cluster_plan *plan, const polyad_request *request,
                         const polyad_tensor *tensor, api_problem *problem) {
    if (tensor->element == POLYAD_COMPLEX128)
        return problem_set(problem, PROBLEM_INVALID, "/processes",
                           "A complex tensor cannot be cut into blocks. Use one process, or "
                           "several starts on a tensor that fits in each.");
    if (!cut_is_possible(tensor, plan->processes))
        return problem_set(problem, PROBLEM_INVALID, "/processes",
                           "The tensor's longest mode has %zu slices, too few for %zu processes.",
                           tensor->shape[longest_mode(tensor)], plan->processes);
    return request->init != POLYAD_INIT_SVD ||
           problem_set(problem, PROBLEM_INVALID, "/init",
                       "The svd start needs the whole tensor in one process. Start at random, or "
                       "from a model.");
}

/* What keeps the processes from owning rows, or NULL. The solver must treat each row by itself, and
 * take its sums over them with polyad_sum_across. */
static const char *obstacle_to_rows(const polyad_request *request, const polyad_tensor *tensor) {
    if (tensor->layout != POLYAD_SPARSE || request->loss != POLYAD_FROBENIUS)
        return "a sparse tensor with no missing cells, and the frobenius loss";
    if (strcmp(request->solver, "auto") != 0 && strcmp(request->solver, "als") != 0 &&
        strcmp(request->solver, "hals") != 0)
        return "the solver auto, als or hals";
    for (int n = 0; n < tensor->order; n++) {
        const polyad_mode *mode = &request->modes[n];
        if (mode->fixed || request->fixed_columns[n] || mode->smoothness > 0 ||
            (mode->constraint != POLYAD_UNCONSTRAINED && mode->constraint != POLYAD_NONNEGATIVE))
            return "modes that are nonnegative or unconstrained, and neither smooth nor fixed";
    }
    return request->starts > 1 ? "one start" : NULL;
}

/* Then the updates, which blocks alone would repeat in every process, are most of the work. */
static bool has_long_modes(const polyad_request *request, const polyad_tensor *tensor) {
    size_t unknowns = 0;
    for (int n = 0; n < tensor->order; n++)
        unknowns = polyad_plus(unknowns, polyad_times(tensor->shape[n], request->rank));
    return unknowns > polyad_larger(tensor->entries, FEW_UNKNOWNS);
}

static cluster_split best_split(const cluster_plan *plan, const polyad_request *request,
                                const polyad_tensor *tensor) {
    if ((plan->processes == 1 && !cut_is_possible(tensor, 1)) ||
        (plan_has_many_runs(request) && plan->bytes <= plan->budget))
        return SPLIT_STARTS;
    return has_long_modes(request, tensor) && !obstacle_to_rows(request, tensor) ? SPLIT_ROWS
                                                                                 : SPLIT_TENSOR;
}

bool plan_make(cluster_plan *plan, const job_request *request, const polyad_tensor *tensor,
               api_problem *problem) {
    if (!request_check_processes(request, problem) || !check_extras(request, problem) ||
        !request_check(request, tensor, plan->threads, &plan->bytes, problem))
        return false;
    plan->bytes = polyad_plus(plan->bytes, tensor_bytes(tensor));
    const bool has_many_runs = plan_has_many_runs(&request->fit);
    if (plan->split == SPLIT_AUTOMATIC)
        plan->split = best_split(plan, &request->fit, tensor);
    if (plan->split == SPLIT_ROWS && obstacle_to_rows(&request->fit, tensor))
        return problem_set(problem, PROBLEM_INVALID, NULL, "--split rows needs %s.",
                           obstacle_to_rows(&request->fit, tensor));
    if (plan->split == SPLIT_STARTS)
        return has_many_runs || plan->processes == 1 ||
               problem_set(problem, PROBLEM_INVALID, "/starts",
                           "There is one start, so nothing to spread. Ask for more starts or for "
                           "the solver cno, or split the tensor.");
    if (!check_blocks(plan, &request->fit, tensor, problem))
        return false;
    plan->bytes = block_bytes(plan, &request->fit, tensor);
    return true;
}
