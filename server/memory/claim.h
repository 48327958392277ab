/* A request's share of the budget.
 *
 * While a handler runs, its thread has a claim, which whatever it calls can add to. Adding never
 * waits. If it is refused the handler fails, and is run again once the memory is free: so nobody
 * waits while holding memory or a lock, and requests cannot deadlock. A handler must therefore
 * change nothing before its first write transaction, from which on its claim is never refused.
 *
 * jansson's allocations are counted by themselves. They are not refused, as its parser does not
 * survive that, but the next addition then is. On a thread with no claim every call succeeds. */
#ifndef POLYAD_SERVER_MEMORY_CLAIM_H
#define POLYAD_SERVER_MEMORY_CLAIM_H

#include "api/problem.h"
#include "server/memory/budget.h"

/* Call before allocating. It lasts until the handler returns, or to the end of a streamed reply.
 * With 0 it only checks what jansson has taken. `problem` may be NULL. */
bool claim_memory(size_t bytes, api_problem *problem);

/* Call before making much JSON: makes sure of the room, which jansson's allocations then fill. */
bool claim_room(size_t bytes, api_problem *problem);

/* About the most that parsing this text takes. */
size_t memory_to_parse(const char *text, size_t size);

/* Call before changing anything. False if the claim has been refused; if not, it never will be. */
bool claim_commit(api_problem *problem);

/* ---- For the transport ---- */

/* Start from {.budget = ...}. */
typedef struct memory_claim {
    memory_budget *budget;
    size_t granted;        /* what it holds of the budget */
    size_t added, json;    /* what is in use: by claim_memory, and by jansson */
    size_t needed, wanted; /* after a refusal: what was asked for, and what may be in the end */
    bool is_overdrawn, is_committed;
} memory_claim;

/* Call once, before jansson is used on other threads. */
void claims_count_json(void);

/* Makes it the calling thread's; NULL for none. */
void claim_enter(memory_claim *claim);

/* Says that only `bytes` of what claim_memory added are still in use. */
void claim_reduce(memory_claim *claim, size_t bytes);

/* Gives everything back, and makes the claim as new. */
void claim_end(memory_claim *claim);

/* After a refusal: gives everything back and waits for what was needed. False, with the problem, if
 * the budget is too small for that or `gives_up` says so. */
bool claim_await(memory_claim *claim, bool (*gives_up)(void *context), void *context,
                 api_problem *problem);

#endif
