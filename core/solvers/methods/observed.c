/* Filling in is cheap and lets Gauss-Newton help, but crawls where a row has few observed cells for
 * some component. A direct sweep does not, but costs the rank times as much for each listed cell.
 * So one method leads, and the other is given a trial ever more rarely unless it wins. */
#include "core/solvers/methods/observed.h"

#include "core/solvers/steps/proxy.h"
#include "core/solvers/steps/row.h"
#include "core/solvers/steps/rowwise.h"
#include "core/tensor/cells.h"
#include "core/tensor/incomplete.h"

/* Steps over which a method's progress is measured. A trial is judged by its second window. */
enum { WINDOW = 12, TRIAL = 2 * WINDOW };

/* Shares of missing cells: where direct sweeps lead at first, and where nothing else is tried. */
static const double DIRECT_FIRST = 0.5, DIRECT_ONLY = 0.8;

/* From a random start, direct sweeps can lock on to a huge component that lies almost wholly in the
 * missing cells. A ridge that fades over the first sweeps prevents most of that. It begins as this
 * share of an average row's curvature. */
static const double FIRST_SHRINKAGE = 0.5, FADING = 0.8;
enum { SHRINKING_SWEEPS = 20 };

typedef struct observed {
    polyad_rowwise rowwise;
    polyad_momentum momentum;
    polyad_proxy proxy;
    bool may_fill_in;

    bool direct, on_trial;
    size_t steps; /* in this spell */
    double spell_work, window_work;
    double window_start; /* the lowest objective before this window */
    double lowest;
    double last_gain;     /* the fall in its logarithm over the window before */
    double leader_rate;   /* during a trial: the gain for its work that has to be beaten */
    double step_works[2]; /* of a step that fills in, and of a direct one */
    double patience;      /* trials' worth of work that the leader does between them */
} observed;

static void *create(polyad_run *run, polyad_arena *arena) {
    const polyad_problem *problem = run->problem;
    observed *self = polyad_arena_object(arena, sizeof *self);
    if (!self)
        return NULL;
    polyad_incomplete_spare_holes(run->data);
    polyad_rowwise_reserve(&self->rowwise, run, arena);
    polyad_momentum_reserve(&self->momentum, run, arena, polyad_rowwise_update, &self->rowwise);
    self->momentum.direct = true;
    /* With one free mode, a single direct sweep is the answer. */
    self->may_fill_in = run->data->fills_in &&
                        polyad_missing_share(&problem->tensor) < DIRECT_ONLY &&
                        problem->first_free != problem->last_free;
    if (self->may_fill_in)
        polyad_proxy_reserve(&self->proxy, run, arena);
    return self;
}

static void begin_spell(observed *self, polyad_run *run, bool direct, bool on_trial) {
    self->direct = direct;
    self->on_trial = on_trial;
    self->steps = 0;
    self->spell_work = self->window_work = self->last_gain = 0;
    self->window_start = self->lowest;
    if (direct)
        polyad_momentum_start(&self->momentum, run);
    else
        polyad_proxy_start(&self->proxy, run, run->from_random && run->iteration == 0);
}

/* Rough figures, until each method has been seen at work. */
static void guess_step_works(observed *self, const polyad_problem *problem) {
    const double cells = (double)polyad_span(problem->rows, 0, problem->order),
                 rank = (double)problem->rank;
    const double listed = cells * fmin(polyad_missing_share(&problem->tensor),
                                       1 - polyad_missing_share(&problem->tensor));
    self->step_works[false] = self->step_works[true] = 4 * cells * rank;
    for (int n = 0; n < problem->order; n++)
        self->step_works[true] += listed * rank * (rank / 2 + 12) +
                                  (double)problem->rows[n] * polyad_row_cost(problem->rank);
}

static void start(polyad_run *run, void *state) {
    observed *self = state;
    const polyad_problem *problem = run->problem;
    self->lowest = run->score.objective;
    self->patience = 0.5;
    guess_step_works(self, problem);
    begin_spell(self, run,
                !self->may_fill_in || polyad_missing_share(&problem->tensor) > DIRECT_FIRST, false);
    const bool shrinks = self->direct && run->from_random &&
                         problem->first_free != problem->last_free &&
                         problem->request->stop.max_iterations / 2 >= SHRINKING_SWEEPS;
    self->rowwise.shrinkage =
        shrinks ? FIRST_SHRINKAGE * (1 - polyad_missing_share(&problem->tensor)) : 0;
}

static void sweep_directly(observed *self, polyad_run *run) {
    if (self->rowwise.shrinkage > 0 && self->steps == SHRINKING_SWEEPS) {
        self->rowwise.shrinkage = 0;
        polyad_momentum_start(&self->momentum, run);
    }
    polyad_momentum_sweep(&self->momentum, run);
    self->rowwise.shrinkage *= FADING;
    run->details[0] = self->momentum.weight;
}

static void end_window(observed *self, polyad_run *run) {
    const double gain = log(self->window_start / self->lowest), rate = gain / self->window_work;
    const bool finishing = gain < 0.1 * self->last_gain;
    self->step_works[self->direct] = self->window_work / WINDOW;
    self->window_start = self->lowest;
    self->window_work = 0;
    self->last_gain = gain;
    if (!self->on_trial) {
        if (finishing || self->steps < TRIAL ||
            self->spell_work < self->patience * TRIAL * self->step_works[!self->direct])
            return;
        self->leader_rate = rate;
        begin_spell(self, run, !self->direct, true);
    } else if (!(rate >= self->leader_rate * (self->steps < TRIAL ? 0.1 : 0.5))) {
        self->patience *= 4;
        begin_spell(self, run, !self->direct, false);
    } else if (self->steps >= TRIAL) {
        self->on_trial = false;
        self->patience = fmax(self->patience, 4);
    }
}

static void step(polyad_run *run, void *state) {
    observed *self = state;
    const double before = run->data->work;
    if (self->direct)
        sweep_directly(self, run);
    else
        polyad_proxy_step(&self->proxy, run);
    const double work = run->data->work - before;
    self->spell_work += work;
    self->window_work += work;
    self->lowest = fmin(self->lowest, run->score.objective);
    if (++self->steps % WINDOW == 0 && self->may_fill_in)
        end_window(self, run);
}

static bool press_on(polyad_run *run, void *state) {
    observed *self = state;
    if (!self->may_fill_in)
        return false;
    if (self->direct)
        begin_spell(self, run, false, false);
    return polyad_proxy_press_on(&self->proxy, run);
}

const polyad_method polyad_observed_method = {
    .create = create, .start = start, .step = step, .press_on = press_on};
