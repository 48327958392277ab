/* The memory that jobs and requests share. Any thread may call these.
 *
 * Jobs may take all of --memory. Requests take what they leave, and an allowance beyond it, whose
 * last part only small requests and jobs can have, so that large ones never hold those up. */
#ifndef POLYAD_SERVER_MEMORY_BUDGET_H
#define POLYAD_SERVER_MEMORY_BUDGET_H

#include <stdbool.h>
#include <stddef.h>

enum {
    BUDGET_ALLOWANCE = 50 << 20,
    BUDGET_SMALL_ALLOWANCE = 8 << 20, /* beyond that */
    BUDGET_SMALL = 3 << 20            /* the most that counts as small */
};

typedef struct memory_budget memory_budget;

memory_budget *budget_create(size_t bytes);
void budget_destroy(memory_budget *budget);

/* `on_change` is called, with no lock held, when requests leave more for jobs than before. */
void budget_watch(memory_budget *budget, void (*on_change)(void *context), void *context);

/* ---- Jobs ---- */

typedef enum budget_terms {
    BUDGET_LARGE,
    BUDGET_AS_SMALL,
    BUDGET_REGARDLESS /* for memory that is in use already */
} budget_terms;

/* Makes `total` what the running jobs hold, if the terms allow that. */
bool budget_set_jobs(memory_budget *budget, size_t total, budget_terms terms);

/* ---- Requests ---- */

/* The most that one request could ever have. */
size_t budget_capacity(const memory_budget *budget);

/* The most that one could have before a job ends. */
size_t budget_beside_jobs(memory_budget *budget);

bool budget_take(memory_budget *budget, size_t bytes, budget_terms terms);
void budget_give(memory_budget *budget, size_t bytes);

/* Waits in line for `wanted` bytes, or for as few as `needed` if the jobs leave no more. Returns
 * what it took: 0 if `gives_up`, which is asked a few times a second, said so first. */
size_t budget_await(memory_budget *budget, size_t needed, size_t wanted,
                    bool (*gives_up)(void *context), void *context);

/* Gives back what the engine and each of malloc's arenas keep of earlier jobs' memory. */
void memory_trim(void);

/* What requests hold now. */
size_t budget_requests(memory_budget *budget);

#endif
