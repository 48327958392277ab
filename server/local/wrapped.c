/* What the libraries that are linked in get in place of two functions; see --wrap in local.mk. */
#include <errno.h>
#include <stdlib.h>
#include <sys/random.h>

/* NOLINTBEGIN: the linker chooses the names */
int __wrap_openblas_num_threads_env(void);
void __wrap_arc4random_buf(void *buffer, size_t size);

/* OpenBLAS asks this as it is loaded. The engine calls it from its own threads, so it needs none.
 */
int __wrap_openblas_num_threads_env(void) {
    return 1;
}

/* For the few bytes of expat's salt. glibc's own would keep the wheel from systems before 2.36. */
void __wrap_arc4random_buf(void *buffer, size_t size) {
    while (getrandom(buffer, size, 0) < 0 && errno == EINTR)
        continue;
}
/* NOLINTEND */
