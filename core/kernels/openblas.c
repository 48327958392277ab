#include "core/kernels/openblas.h"

#include "polyad.h"

#include <cblas.h>
#include <pthread.h>
#include <semaphore.h>

/* LAPACK, as OpenBLAS exports it. */
void dpotrf_(const char *triangle, const int *size, double *matrix, const int *stride, int *info);
void dpotri_(const char *triangle, const int *size, double *matrix, const int *stride, int *info);
void dsyev_(const char *job, const char *triangle, const int *size, double *matrix,
            const int *stride, double *values, double *work, const int *work_size, int *info,
            size_t job_length, size_t triangle_length);

static sem_t turns;
static pthread_mutex_t forking = PTHREAD_MUTEX_INITIALIZER;

static void await_turn(void) {
    while (sem_wait(&turns) != 0) {
    }
}

/* A fork waits for the calls under way, or the child could inherit a lock of OpenBLAS's held. */
static void take_every_turn(void) {
    pthread_mutex_lock(&forking);
    for (int i = 0; i < POLYAD_BLAS_CALLS; i++)
        await_turn();
}

static void return_every_turn(void) {
    for (int i = 0; i < POLYAD_BLAS_CALLS; i++)
        sem_post(&turns);
    pthread_mutex_unlock(&forking);
}

static void start_turns(void) {
    sem_init(&turns, 0, POLYAD_BLAS_CALLS);
    pthread_atfork(take_every_turn, return_every_turn, return_every_turn);
}

static void take_turn(void) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, start_turns);
    await_turn();
}

void polyad_blas_prepare(void) {
    if (openblas_get_num_threads() != 1)
        openblas_set_num_threads(1);
}

const char *polyad_blas_name(void) {
    return openblas_get_corename();
}

void polyad_dgemm(bool transposed, int rows, int columns, int inner, const double *a, int a_stride,
                  const double *b, int b_stride, double keep, double *c, int c_stride) {
    take_turn();
    cblas_dgemm(CblasColMajor, transposed ? CblasTrans : CblasNoTrans, CblasNoTrans, rows, columns,
                inner, 1, a, a_stride, b, b_stride, keep, c, c_stride);
    sem_post(&turns);
}

void polyad_dtrmm(int rows, int columns, const double *u, double *b, int b_stride) {
    take_turn();
    cblas_dtrmm(CblasColMajor, CblasLeft, CblasUpper, CblasNoTrans, CblasNonUnit, rows, columns, 1,
                u, rows, b, b_stride);
    sem_post(&turns);
}

void polyad_dsyrk(int rows, int columns, const double *b, double *c) {
    take_turn();
    cblas_dsyrk(CblasColMajor, CblasUpper, CblasTrans, columns, rows, -1, b, rows, 1, c, columns);
    sem_post(&turns);
}

bool polyad_dpotrf(int size, double *matrix) {
    int info = 0;
    take_turn();
    dpotrf_("U", &size, matrix, &size, &info);
    sem_post(&turns);
    return info == 0;
}

bool polyad_dpotri(int size, double *factor) {
    int info = 0;
    take_turn();
    dpotri_("U", &size, factor, &size, &info);
    sem_post(&turns);
    return info == 0;
}

bool polyad_dsyev(bool wants_vectors, int size, double *matrix, double *values, double *work,
                  int work_size) {
    int info = 0;
    take_turn();
    dsyev_(wants_vectors ? "V" : "N", "U", &size, matrix, &size, values, work, &work_size, &info, 1,
           1);
    sem_post(&turns);
    return info == 0;
}
