#include "core/solvers/watch.h"

#include <math.h>
#include <string.h>

void polyad_take_share(const polyad_monitor *monitor, polyad_team *team) {
    const int share = monitor->share ? monitor->share(monitor->context) : team->capacity;
    team->threads = share < 1 ? 1 : share < team->capacity ? share : team->capacity;
}

void polyad_watch_run(void *context, polyad_run *run) {
    polyad_watch *watch = context;
    const polyad_monitor *monitor = watch->monitor;
    polyad_take_share(monitor, &run->team);
    if ((!monitor->progress && !monitor->checkpoint) || isnan(run->score.squared_error))
        return;
    const double now = polyad_clock();
    polyad_point point = {.iteration = watch->request->iterations_done + run->iteration,
                          .seconds = watch->request->seconds_done + now - watch->began,
                          .relative_error =
                              polyad_relative_error(run->problem, run->score.squared_error),
                          .objective = polyad_user_objective(run->problem, run->score.objective),
                          .detail_names = run->options->solver->info.details};
    while (point.detail_names && point.detail_names[point.detail_count])
        point.detail_count++;
    memcpy(point.details, run->details, sizeof point.details);
    /* A resumed fit begins at a point that its trace already has. */
    if (monitor->progress && (run->iteration > 0 || watch->request->iterations_done == 0))
        monitor->progress(monitor->context, &point);
    /* Processes that each hold some rows export them together, whatever their clocks say. */
    const bool is_due = now - watch->last_checkpoint >= monitor->checkpoint_seconds;
    if (monitor->checkpoint && run->iteration > 0 && polyad_total_across(&run->best, is_due) > 0) {
        run->problem->kind->export_model(run, &run->best, watch->checkpoint);
        monitor->checkpoint(monitor->context, watch->checkpoint, &point);
        watch->last_checkpoint = polyad_clock();
    }
}
