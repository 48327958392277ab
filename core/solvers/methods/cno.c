/* Collaborative neurodynamic optimisation (Ahmadi-Asl, Leplat, Phan and Cichocki, Algorithm 3.1).
 *
 * An iteration is a round: every particle is solved locally, and the swarm then moves the particles
 * to new starts. Once the search ends, the best particle alone goes on to the job's tolerance.
 *
 * A local solve depends only on its particle, so it may take any idle inner run: memory grows with
 * the threads and not with the population, and the thread count changes no result. */
#include "core/solvers/driver.h"
#include "core/solvers/peers.h"
#include "core/solvers/steps/swarm.h"

#include <string.h>

enum {
    INNER,
    INNER_OPTIONS,
    POPULATION,
    INERTIA,
    COGNITIVE,
    SOCIAL,
    DIVERSITY_THRESHOLD,
    MUTATION_SHARE,
    DILATION_RATE,
    ROUNDS,
    PATIENCE,
    INNER_ITERATIONS,
    INNER_TOLERANCE,
    OPTION_COUNT
};
enum { BEST_DETAIL, MEAN_DETAIL, DIVERSITY_DETAIL, MUTATIONS_DETAIL, ITERATIONS_DETAIL };

static const char *const default_inner[] = {"dtpnn", NULL};

static const polyad_option options[OPTION_COUNT] = {
    [INNER] = {"inner", "The local solver of each particle: any other solver.",
               POLYAD_OPTION_SOLVER, 0, 0, 0, default_inner},
    [INNER_OPTIONS] = {"inner_options", "That solver's own options.", POLYAD_OPTION_GROUP, 0, 0, 0,
                       NULL},
    [POPULATION] = {"population", "The number of particles.", POLYAD_OPTION_INTEGER, 5, 1, 1000,
                    NULL},
    [INERTIA] = {"inertia", "The share of its velocity that a particle keeps.",
                 POLYAD_OPTION_NUMBER, 0.5, 0, 1, NULL},
    [COGNITIVE] = {"cognitive", "The acceleration towards the particle's own best.",
                   POLYAD_OPTION_NUMBER, 1.5, 0, 4, NULL},
    [SOCIAL] = {"social", "The acceleration towards the swarm's best.", POLYAD_OPTION_NUMBER, 1.5,
                0, 4, NULL},
    [DIVERSITY_THRESHOLD] = {"diversity_threshold",
                             "Mutate when the mean relative distance to the best falls below this.",
                             POLYAD_OPTION_NUMBER, 0.5, 0, 100, NULL},
    [MUTATION_SHARE] = {"mutation_share", "The share of a particle's components that mutate.",
                        POLYAD_OPTION_NUMBER, 1, 0, 1, NULL},
    [DILATION_RATE] = {"dilation_rate",
                       "Mutations shrink as the wavelet dilates by exp(this * round / rounds).",
                       POLYAD_OPTION_NUMBER, 10, 0, 100, NULL},
    [ROUNDS] = {"rounds", "The most rounds of search.", POLYAD_OPTION_INTEGER, 50, 1, 1e6, NULL},
    [PATIENCE] = {"patience", "End the search after so many rounds in a row without a gain.",
                  POLYAD_OPTION_INTEGER, 5, 1, 1e6, NULL},
    [INNER_ITERATIONS] = {"inner_iterations", "The most iterations of a particle in one round.",
                          POLYAD_OPTION_INTEGER, 300, 1, 1e9, NULL},
    [INNER_TOLERANCE] = {"inner_tolerance", "The tolerance at which a particle is at equilibrium.",
                         POLYAD_OPTION_NUMBER, 1e-5, 0, 1, NULL}};

static const char *const details[] = {"best_error", "mean_error",       "diversity",
                                      "mutations",  "inner_iterations", NULL};

/* A round's gain counts if it is above what so many iterations gain at equilibrium. */
static const double GAIN_IN_ITERATIONS = 10;

/* At this relative error there is no better minimum to look for. */
static const double EXACT_ENOUGH = 1e-7;

typedef struct runner {
    polyad_run *run;
    atomic_bool busy;
} runner;

typedef struct cno {
    polyad_run *run;
    const polyad_peers *peers; /* NULL unless other processes take some of the particles */
    polyad_swarm swarm;
    runner *runners;
    size_t runner_count;
    uint64_t first_stream;
    size_t round, idle_rounds;
    bool refining;
    polyad_stop inner_stop;
    /* The first particle of this round to reach the target. Later ones need not run, and are
     * ignored if they did. */
    atomic_size_t winner;
} cno;

static double setting(const cno *self, int option) {
    return polyad_option_value(self->run->options, option);
}

static void *create(polyad_run *run, polyad_arena *arena) {
    cno *self = polyad_arena_object(arena, sizeof *self);
    if (!self)
        return NULL;
    self->run = run;
    self->peers = run->problem->request->starts == 1 ? run->problem->peers : NULL;
    polyad_swarm_reserve(&self->swarm, run, (size_t)setting(self, POPULATION), arena);
    self->swarm.inertia = setting(self, INERTIA);
    self->swarm.cognitive = setting(self, COGNITIVE);
    self->swarm.social = setting(self, SOCIAL);
    self->runner_count = polyad_smaller(self->swarm.count, (size_t)run->team.capacity);
    self->runners = polyad_arena_object(arena, self->runner_count * sizeof(runner));
    for (size_t i = 0; !arena->failed && i < self->runner_count; i++)
        self->runners[i].run =
            polyad_run_create(run->problem, &run->problem->inner_options, &run->team, 1, arena);
    return self;
}

static void start(polyad_run *run, void *state) {
    cno *self = state;
    self->first_stream = polyad_random_bits(&run->random) | 1U << 31;
    self->round = self->idle_rounds = self->swarm.leader = 0;
    self->refining = false;
    for (size_t i = 0; i < self->swarm.count; i++) {
        polyad_particle *particle = &self->swarm.particles[i];
        memset(particle->velocity.values, 0, particle->velocity.size * sizeof(double));
        particle->random = polyad_random_stream(self->first_stream, i);
        polyad_factors_copy(&particle->position, &run->factors);
        polyad_factors_copy(&particle->best, &run->factors);
        particle->best_score = i == 0 ? run->score : (polyad_score){NAN, INFINITY};
    }
}

/* ---- Local solves ---- */

/* No more solves run at once than there are runners. */
static runner *claim_runner(cno *self, int worker) {
    size_t i = (size_t)worker % self->runner_count;
    while (atomic_exchange(&self->runners[i].busy, true))
        i = (i + 1) % self->runner_count;
    return &self->runners[i];
}

static void start_inner(cno *self, polyad_run *inner, polyad_particle *particle,
                        const polyad_factors *from) {
    polyad_team_within(&inner->team, &self->run->team);
    if (!from) {
        polyad_run_start_seeded(inner,
                                self->first_stream + (uint64_t)(particle - self->swarm.particles));
        return;
    }
    inner->random.state = polyad_random_bits(&particle->random);
    polyad_factors_copy(&inner->factors, from);
    polyad_run_start(inner);
}

static void take_outcome(polyad_particle *particle, const polyad_run *inner) {
    polyad_factors_copy(&particle->position, &inner->best);
    particle->score = inner->best_score;
    particle->iterations = inner->iteration;
}

typedef struct solve {
    cno *swarm;
    size_t index;
} solve;

static void leave_if_beaten(void *context, polyad_run *inner) {
    const solve *own = context;
    if (atomic_load(&own->swarm->winner) < own->index)
        atomic_store(&inner->team.interrupted, true);
}

static void solve_particle(void *context, size_t index, int worker) {
    cno *self = context;
    polyad_particle *particle = &self->swarm.particles[index];
    if (atomic_load(&self->winner) < index || !polyad_is_own_task(self->peers, index))
        return;
    runner *own = claim_runner(self, worker);
    /* The first particle begins at the job's start, and the others at random. */
    start_inner(self, own->run, particle,
                self->round > 0 || index == 0 ? &particle->position : NULL);
    particle->ending =
        polyad_run_advance(own->run, &self->inner_stop, leave_if_beaten, &(solve){self, index});
    take_outcome(particle, own->run);
    atomic_store(&own->busy, false);
    size_t winner = atomic_load(&self->winner);
    while (particle->ending == POLYAD_TARGET_ERROR && index < winner &&
           !atomic_compare_exchange_weak(&self->winner, &winner, index))
        continue;
}

static void share_outcome(cno *self, size_t index) {
    const polyad_peers *peers = self->peers;
    polyad_particle *particle = &self->swarm.particles[index], told = *particle;
    peers->share(index, &told, sizeof told);
    peers->share(index, particle->position.values, particle->position.size * sizeof(double));
    particle->score = told.score;
    particle->random = told.random;
    particle->iterations = told.iterations;
    particle->ending = told.ending;
}

static void solve_particles(cno *self, polyad_run *run) {
    if (self->peers)
        self->peers->part();
    polyad_parallel(&run->team, self->swarm.count, INFINITY, solve_particle, self);
    if (!self->peers)
        return;
    self->peers->meet();
    size_t winner = self->swarm.count - 1;
    for (size_t i = self->swarm.count; i-- > 0;) {
        share_outcome(self, i);
        winner = self->swarm.particles[i].ending == POLYAD_TARGET_ERROR ? i : winner;
    }
    atomic_store(&self->winner, winner);
}

static void update_bests(polyad_swarm *swarm, size_t index) {
    polyad_particle *particle = &swarm->particles[index];
    if (!(particle->score.objective < particle->best_score.objective))
        return;
    polyad_factors_copy(&particle->best, &particle->position);
    particle->best_score = particle->score;
    if (particle->score.objective < swarm->particles[swarm->leader].best_score.objective)
        swarm->leader = index;
}

/* Returns how many particles count. */
static size_t solve_all(cno *self, polyad_run *run) {
    polyad_swarm *swarm = &self->swarm;
    self->inner_stop = *run->stop;
    self->inner_stop.tolerance = setting(self, INNER_TOLERANCE);
    self->inner_stop.max_iterations = (size_t)setting(self, INNER_ITERATIONS);
    for (size_t i = 0; i < swarm->count; i++)
        swarm->particles[i].score = (polyad_score){NAN, INFINITY};
    atomic_store(&self->winner, swarm->count - 1);
    solve_particles(self, run);
    const size_t solved = atomic_load(&self->winner) + 1;
    double total_error = 0, iterations = 0;
    for (size_t i = 0; i < solved; i++) {
        update_bests(swarm, i);
        total_error += polyad_relative_error(run->problem, swarm->particles[i].score.squared_error);
        iterations += (double)swarm->particles[i].iterations;
    }
    run->details[MEAN_DETAIL] = total_error / (double)solved;
    run->details[ITERATIONS_DETAIL] = iterations;
    return solved;
}

/* ---- Rounds ---- */

/* A leader that the iteration limit stopped is left to go on from its best. */
static void move_all(cno *self, polyad_run *run, bool mutates) {
    polyad_swarm *swarm = &self->swarm;
    const double dilation =
        exp(setting(self, DILATION_RATE) * (double)self->round / setting(self, ROUNDS));
    const size_t components =
        (size_t)ceil(setting(self, MUTATION_SHARE) * (double)run->problem->rank);
    for (size_t i = 0; i < swarm->count && !polyad_interrupted(&run->team); i++) {
        polyad_particle *particle = &swarm->particles[i];
        if (i == swarm->leader && particle->ending == POLYAD_MAX_ITERATIONS &&
            particle->score.objective == particle->best_score.objective)
            continue;
        polyad_swarm_move(swarm, run, particle);
        if (mutates && components > 0) {
            polyad_swarm_mutate(run, particle, components, dilation);
            run->details[MUTATIONS_DETAIL]++;
        }
    }
}

static void begin_refining(cno *self) {
    polyad_particle *leader = &self->swarm.particles[self->swarm.leader];
    self->refining = true;
    start_inner(self, self->runners[0].run, leader, &leader->best);
}

static void search(cno *self, polyad_run *run) {
    polyad_swarm *swarm = &self->swarm;
    const double before = run->score.objective;
    const size_t solved = solve_all(self, run);
    if (polyad_interrupted(&run->team))
        return;
    const double best = swarm->particles[swarm->leader].best_score.objective;
    const double enough = GAIN_IN_ITERATIONS * setting(self, INNER_TOLERANCE) * fabs(best);
    self->idle_rounds = before - best > enough ? 0 : self->idle_rounds + 1;
    run->details[MUTATIONS_DETAIL] = 0;
    polyad_swarm_align(swarm, run);
    const double diversity = polyad_swarm_diversity(swarm, run->problem);
    run->details[DIVERSITY_DETAIL] = diversity;
    if (swarm->particles[solved - 1].ending == POLYAD_TARGET_ERROR ||
        polyad_relative_error(run->problem, 2 * fabs(best)) <= EXACT_ENOUGH ||
        (double)self->round + 1 >= setting(self, ROUNDS) ||
        (double)self->idle_rounds >= setting(self, PATIENCE))
        begin_refining(self);
    else
        move_all(self, run, diversity < setting(self, DIVERSITY_THRESHOLD));
    self->round++;
}

/* One run, cut into rounds so that the trace goes on. It has the job's iteration limit in all. */
static void refine(cno *self, polyad_run *run) {
    polyad_run *inner = self->runners[0].run;
    polyad_particle *leader = &self->swarm.particles[self->swarm.leader];
    const size_t before = inner->iteration, chunk = (size_t)setting(self, INNER_ITERATIONS);
    const size_t limit = polyad_larger(run->problem->request->stop.max_iterations, chunk);
    self->inner_stop = *run->stop;
    self->inner_stop.max_iterations = polyad_smaller(before + chunk, limit);
    if (self->peers)
        self->peers->part();
    const polyad_stop_reason ending = polyad_run_advance(inner, &self->inner_stop, NULL, NULL);
    if (self->peers)
        self->peers->meet();
    take_outcome(leader, inner);
    update_bests(&self->swarm, self->swarm.leader);
    run->finished = ending != POLYAD_MAX_ITERATIONS || inner->iteration >= limit;
    run->details[ITERATIONS_DETAIL] = (double)(inner->iteration - before);
}

static void step(polyad_run *run, void *state) {
    cno *self = state;
    if (self->refining)
        refine(self, run);
    else
        search(self, run);
    const polyad_particle *leader = &self->swarm.particles[self->swarm.leader];
    polyad_factors_copy(&run->factors, &leader->best);
    run->score = leader->best_score;
    run->details[BEST_DETAIL] = polyad_relative_error(run->problem, run->score.squared_error);
    /* The driver discards an interrupted iteration, but what the particles reached is sound. */
    if (polyad_interrupted(&run->team) && run->score.objective < run->best_score.objective)
        polyad_run_keep(run);
}

static const polyad_method method = {
    .create = create, .start = start, .step = step, .decides_end = true};

const polyad_solver polyad_solver_cno = {
    .info = {.name = "cno",
             .summary = "A particle swarm of local solvers, run in parallel, that looks for the "
                        "best local minimum.",
             .capabilities = POLYAD_CAN_UNCONSTRAINED | POLYAD_CAN_NONNEGATIVE |
                             POLYAD_CAN_SIMPLEX | POLYAD_CAN_UNIMODAL | POLYAD_CAN_BOUNDS |
                             POLYAD_CAN_L1 | POLYAD_CAN_L2 | POLYAD_CAN_SMOOTHNESS |
                             POLYAD_CAN_FIXED | POLYAD_CAN_KL,
             .options = options,
             .option_count = OPTION_COUNT,
             .details = details},
    .method = &method};
