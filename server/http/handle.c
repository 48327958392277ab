#include "server/http/handle.h"

#include "server/http/clients.h"

#include <time.h>

enum { MEMORY_PATIENCE_SECONDS = 600, ASK_NANOSECONDS = 100000000, NANOSECONDS = 1000000000 };

typedef struct memory_wait {
    const http_exchange *exchange;
    double deadline;
} memory_wait;

static bool gives_up(void *context) {
    const memory_wait *wait = context;
    return steady_seconds() > wait->deadline || exchange_is_abandoned(wait->exchange);
}

static bool await_turn(http_exchange *exchange) {
    while (!exchange_is_abandoned(exchange)) {
        struct timespec until;
        clock_gettime(CLOCK_REALTIME, &until);
        until.tv_nsec += ASK_NANOSECONDS;
        until.tv_sec += until.tv_nsec / NANOSECONDS;
        until.tv_nsec %= NANOSECONDS;
        if (sem_timedwait(&exchange->clients->import_turns, &until) == 0)
            return exchange->import.has_turn = true;
    }
    return problem_set(&exchange->problem, PROBLEM_UNAVAILABLE, NULL,
                       "The upload was dropped while it waited for its turn. Try again.");
}

static bool await_chance(http_exchange *exchange) {
    const bool needs_turn = exchange->import.gave_way;
    exchange->import = (import_state){.has_turn = exchange->import.has_turn};
    exchange->reply_memory = 0;
    problem_clear(&exchange->problem);
    if (needs_turn)
        claim_end(&exchange->claim);
    else if (exchange->claim.needed > budget_beside_jobs(exchange->claim.budget))
        exchange_give_up_turn(exchange); /* the wait may be as long as a job */
    if (!exchange_hold(exchange))
        return false;
    memory_wait wait = {exchange, steady_seconds() + MEMORY_PATIENCE_SECONDS};
    return needs_turn ? await_turn(exchange)
                      : claim_await(&exchange->claim, gives_up, &wait, &exchange->problem);
}

bool exchange_handle(http_exchange *exchange) {
    const uint64_t digest = exchange->body.digest;
    bool is_handled, must_repeat;
    do {
        exchange->body.digest = digest;
        claim_enter(&exchange->claim);
        is_handled = exchange->route->handle(exchange);
        claim_enter(NULL);
        must_repeat = exchange->claim.needed > 0 || (exchange->import.gave_way && !is_handled);
        if (must_repeat)
            reply_discard(exchange);
    } while (must_repeat && await_chance(exchange));
    is_handled = is_handled && !must_repeat;
    exchange->claim.json = 0;
    claim_reduce(&exchange->claim, is_handled ? exchange->reply_memory : 0);
    exchange_give_up_turn(exchange);
    body_clear(&exchange->body);
    return is_handled;
}
