#include "server/memory/claim.h"

#include "api/json.h"
#include "server/stamp.h"

#include <malloc.h>
#include <stdlib.h>

/* A poll stays within the first, and so never meets the budget's lock. */
enum { UNCOUNTED = 32 << 10, LEAST_STEP = 128 << 10 };

/* What jansson takes, with malloc's headers and the slack of growing arrays and tables. */
enum {
    VALUE_BYTES = 48,
    ARRAY_BYTES = 128,
    OBJECT_BYTES = 272,
    MEMBER_BYTES = 96,
    TEXT_BYTES = 24
};

static _Thread_local memory_claim *current;

void claim_enter(memory_claim *claim) {
    current = claim;
}

static size_t in_use(const memory_claim *claim) {
    return claim->added + claim->json;
}

/* Takes a little more than is missing, if it can, so that steady growth seldom comes here. */
static bool cover(memory_claim *claim, size_t total, bool regardless) {
    if (total <= claim->granted + UNCOUNTED && (!claim->is_overdrawn || regardless))
        return true;
    const size_t missing = total > claim->granted ? total - claim->granted : 0;
    const budget_terms terms = total <= BUDGET_SMALL ? BUDGET_AS_SMALL : BUDGET_LARGE;
    size_t step = missing + LEAST_STEP;
    if (budget_take(claim->budget, step, terms) ||
        budget_take(claim->budget, step = missing, terms))
        claim->is_overdrawn = false;
    else if (regardless)
        claim->is_overdrawn = budget_take(claim->budget, step, BUDGET_REGARDLESS);
    else
        return false;
    claim->granted += step;
    return true;
}

static bool refuse(api_problem *problem) {
    return problem && problem_set(problem, PROBLEM_UNAVAILABLE, NULL,
                                  "The memory that this needs is in use (--memory). Try again.");
}

bool claim_room(size_t bytes, api_problem *problem) {
    memory_claim *claim = current;
    if (!claim)
        return true;
    if (claim->needed)
        return refuse(problem);
    const size_t total = in_use(claim) + (bytes < SIZE_MAX / 4 ? bytes : SIZE_MAX / 4);
    if (cover(claim, total, claim->is_committed))
        return true;
    claim->needed = total > 0 ? total : 1;
    claim->wanted = claim->needed + in_use(claim) + LEAST_STEP;
    return refuse(problem);
}

bool claim_memory(size_t bytes, api_problem *problem) {
    if (!claim_room(bytes, problem))
        return false;
    if (current)
        current->added += bytes;
    return true;
}

bool claim_commit(api_problem *problem) {
    if (current && current->needed)
        return refuse(problem);
    if (current)
        current->is_committed = true;
    return true;
}

size_t memory_to_parse(const char *text, size_t size) {
    size_t bytes = VALUE_BYTES;
    bool in_text = false;
    for (size_t i = 0; i < size; i++) {
        const char c = text[i];
        i += c == '\\';
        in_text ^= c == '"';
        bytes += c == '"'   ? TEXT_BYTES
                 : in_text  ? 2
                 : c == ',' ? VALUE_BYTES
                 : c == '[' ? ARRAY_BYTES
                 : c == '{' ? OBJECT_BYTES
                 : c == ':' ? MEMBER_BYTES
                            : 0;
    }
    return bytes;
}

/* ---- jansson ---- */

static size_t block_size(void *block) {
    return block ? malloc_usable_size(block) + sizeof(size_t) : 0;
}

static void *allocate_json(size_t size) {
    void *block = malloc(size);
    if (current) {
        current->json += block_size(block);
        cover(current, in_use(current), true);
    }
    return block;
}

/* The block may have been made before the claim was. */
static void free_json(void *block) {
    if (current) {
        const size_t size = block_size(block);
        current->json -= size < current->json ? size : current->json;
    }
    free(block);
}

void claims_count_json(void) {
    json_set_alloc_funcs(allocate_json, free_json);
}

/* ---- Giving back ---- */

void claim_reduce(memory_claim *claim, size_t bytes) {
    claim->added = bytes;
    if (claim->granted <= in_use(claim))
        return;
    const size_t kept = in_use(claim) > UNCOUNTED ? in_use(claim) : 0;
    budget_give(claim->budget, claim->granted - kept);
    claim->granted = kept;
}

void claim_end(memory_claim *claim) {
    budget_give(claim->budget, claim->granted);
    *claim = (memory_claim){.budget = claim->budget};
}

bool claim_await(memory_claim *claim, bool (*gives_up)(void *context), void *context,
                 api_problem *problem) {
    const size_t needed = claim->needed, wanted = claim->wanted;
    const size_t capacity = budget_capacity(claim->budget);
    claim_end(claim);
    if (needed > capacity) {
        problem_add(problem, "memory_needed", json_count(needed));
        problem_add(problem, "memory_budget", json_count(capacity - BUDGET_ALLOWANCE));
        return problem_set(problem, PROBLEM_TOO_LARGE, NULL,
                           "This request needs at least %s of memory, and the service's budget is "
                           "%s (--memory).",
                           size_in_words(needed).text,
                           size_in_words(capacity - BUDGET_ALLOWANCE).text);
    }
    claim->granted = budget_await(claim->budget, needed, wanted, gives_up, context);
    return claim->granted > 0 || refuse(problem);
}
