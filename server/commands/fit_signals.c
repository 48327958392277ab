#include "server/commands/fit_signals.h"

#include <signal.h>
#include <stdatomic.h>
#include <stddef.h>

/* A signal handler can reach nothing but a global. */
static atomic_int received_signal;

static void note_signal(int number) {
    received_signal = number;
}

void catch_signals(void) {
    const struct sigaction action = {.sa_handler = note_signal,
                                     .sa_flags = (int)(SA_RESETHAND | SA_RESTART)};
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
}

bool is_interrupted(void *context) {
    (void)context;
    return received_signal != 0;
}

int status_after_signals(void) {
    return received_signal ? 128 + received_signal : 0;
}
