/* The queue's rules, trace thinning, and cgroup limits, none of which needs a running service. */
#include "server/files.h"
#include "server/machine.h"
#include "server/schedule/queue.h"

#include <ftw.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

static const service_config CONFIG = {.workers = 3, .threads = 8, .memory = 1000, .max_queue = 8};

static memory_budget *budget;

static int make_queue(void **state) {
    budget = budget_create(CONFIG.memory);
    *state = budget ? queue_create(&CONFIG, budget) : NULL;
    return *state == NULL;
}

static int destroy_queue(void **state) {
    queue_destroy(*state);
    budget_destroy(budget);
    return 0;
}

static void add(job_queue *queue, job_ticket ticket) {
    api_problem problem = {0};
    queued_job *job = queue_reserve(queue, &ticket, false, &problem);
    assert_non_null(job);
    queue_publish(queue, job);
}

static queued_job *take(job_queue *queue, const char *id) {
    queued_job *job = queue_take(queue);
    assert_string_equal(job->ticket.id, id);
    return job;
}

static void running_jobs_share_the_threads(void **state) {
    add(*state, (job_ticket){.id = "a"});
    add(*state, (job_ticket){.id = "b"});
    add(*state, (job_ticket){.id = "c"});
    queued_job *a = take(*state, "a");
    assert_int_equal(a->share, 8);
    queued_job *b = take(*state, "b"), *c = take(*state, "c");
    assert_int_equal(a->share + b->share + c->share, 8);
    assert_int_equal(c->share, 2);
    queue_remove(*state, a);
    queue_remove(*state, b);
    assert_int_equal(c->share, 8);
}

static void a_job_that_does_not_fit_is_passed_and_then_runs(void **state) {
    add(*state, (job_ticket){.id = "first", .memory = 600});
    add(*state, (job_ticket){.id = "large", .memory = 600});
    add(*state, (job_ticket){.id = "small", .memory = 10});
    queued_job *first = take(*state, "first");
    take(*state, "small");
    queue_remove(*state, first);
    take(*state, "large");
}

static void after_a_long_wait_only_small_jobs_pass(void **state) {
    add(*state, (job_ticket){.id = "first", .memory = 600});
    api_problem problem = {0};
    queued_job *large =
        queue_reserve(*state, &(job_ticket){.id = "large", .memory = 600}, false, &problem);
    large->blocked_at = steady_seconds() - 1000;
    queue_publish(*state, large);
    add(*state, (job_ticket){.id = "medium", .memory = 300});
    add(*state, (job_ticket){.id = "small", .memory = 10});
    take(*state, "first");
    take(*state, "small");
}

static void a_shared_tensor_counts_once(void **state) {
    add(*state, (job_ticket){.id = "a", .tensor = "t", .tensor_memory = 800, .memory = 50});
    add(*state, (job_ticket){.id = "other", .tensor = "u", .tensor_memory = 800, .memory = 50});
    add(*state, (job_ticket){.id = "b", .tensor = "t", .tensor_memory = 800, .memory = 50});
    take(*state, "a");
    take(*state, "b");
    assert_int_equal(queue_measure(*state).memory_reserved, 900);
}

static void a_study_takes_turns_and_leaves_a_worker(void **state) {
    add(*state, (job_ticket){.id = "s1", .study = "s"});
    add(*state, (job_ticket){.id = "s2", .study = "s"});
    add(*state, (job_ticket){.id = "s3", .study = "s"});
    add(*state, (job_ticket){.id = "early"});
    take(*state, "s1");
    queue_remove(*state, take(*state, "early"));
    take(*state, "s2");
    add(*state, (job_ticket){.id = "late"});
    take(*state, "late");
}

static void suspects_of_a_crash_run_one_at_a_time(void **state) {
    add(*state, (job_ticket){.id = "a", .crashes = 2});
    add(*state, (job_ticket){.id = "b", .crashes = 2});
    add(*state, (job_ticket){.id = "new"});
    queued_job *a = take(*state, "a");
    take(*state, "new");
    queue_remove(*state, a);
    take(*state, "b");
}

static queued_job *take_small(job_queue *queue, const char *id) {
    queued_job *job = queue_take_small(queue);
    assert_string_equal(job->ticket.id, id);
    assert_true(job->is_on_trial);
    return job;
}

static void add_old(job_queue *queue, job_ticket ticket, double age) {
    queued_job *job = queue_reserve(queue, &ticket, false, &(api_problem){0});
    job->queued_at -= age;
    queue_publish(queue, job);
}

static void the_smallest_is_tried_and_keeps_its_place_if_it_is_long(void **state) {
    add_old(*state, (job_ticket){.id = "large"}, 40);
    add_old(*state, (job_ticket){.id = "small", .work = 500}, 30);
    add_old(*state, (job_ticket){.id = "tiny", .work = 5}, 20);
    add_old(*state, (job_ticket){.id = "last"}, 10);
    queued_job *tiny = take_small(*state, "tiny");
    assert_true(tiny->has_rival);
    queue_put_back(*state, tiny);
    queued_job *small = take_small(*state, "small");
    assert_false(small->has_rival);
    queue_remove(*state, small);
    take(*state, "large");
    assert_false(take(*state, "tiny")->is_on_trial);
}

static void a_tiny_job_runs_beside_one_that_has_the_whole_budget(void **state) {
    add(*state, (job_ticket){.id = "whole", .memory = 1000});
    add_old(*state, (job_ticket){.id = "hungry", .work = 1, .memory = BUDGET_SMALL + 1}, 10);
    add_old(*state, (job_ticket){.id = "tiny", .work = 5, .memory = 500}, 10);
    take(*state, "whole");
    take_small(*state, "tiny");
}

static void jobs_and_requests_count_against_each_other(void **state) {
    assert_true(budget_take(budget, BUDGET_ALLOWANCE + 500, BUDGET_LARGE));
    add(*state, (job_ticket){.id = "large", .memory = 600});
    add(*state, (job_ticket){.id = "fits", .memory = 400});
    take(*state, "fits");
    assert_false(budget_take(budget, 101, BUDGET_LARGE));
    assert_true(budget_take(budget, 101, BUDGET_AS_SMALL));
    budget_give(budget, 601);
    take(*state, "large");
}

static json_int_t iteration_at(const json_t *points, size_t index) {
    return json_integer_value(json_object_get(json_array_get(points, index), "iteration"));
}

static void check_thinning(size_t capacity, size_t count, size_t step) {
    job_trace *trace = trace_create(capacity);
    for (size_t i = 0; i < count; i++)
        trace_add(trace, &(polyad_point){.iteration = i * step});
    json_t *points = trace_json(trace, -1);
    const size_t kept = json_array_size(points), last = (count - 1) * step;
    assert_in_range(kept, count <= capacity ? count : capacity / 3, capacity);
    assert_int_equal(iteration_at(points, 0), 0);
    assert_int_equal(iteration_at(points, 1), step);
    assert_int_equal(iteration_at(points, kept - 1), last);
    for (size_t i = 1; i < kept; i++)
        assert_in_range(iteration_at(points, i) - iteration_at(points, i - 1), 1,
                        step + 4 * last / capacity);
    json_decref(points);
    trace_destroy(trace);
}

static void a_trace_stays_bounded_and_even(void **state) {
    (void)state;
    check_thinning(100, 100, 1);
    check_thinning(100, 101, 1);
    check_thinning(10, 5000, 1);
    check_thinning(100, 54321, 1);
    check_thinning(100, 3000, 7);
}

static void put_file(const char *root, const char *folder, const char *name, const char *text) {
    char parent[PATH_MAX], path[PATH_MAX];
    assert_true(path_join(parent, root, folder) && folder_make(parent) &&
                path_join(path, parent, name));
    FILE *file = fopen(path, "w");
    assert_true(file && fputs(text, file) >= 0 && fclose(file) == 0);
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *place) {
    (void)status, (void)kind, (void)place;
    return remove(path);
}

static void check_limits(const char *root, const char *memberships, size_t cores, size_t memory) {
    char *text = strdup(memberships);
    const machine_limits limits =
        machine_within_cgroups((machine_limits){16, 9000, 500}, root, text);
    free(text);
    assert_int_equal(limits.cores, cores);
    assert_int_equal(limits.memory, memory);
}

static void limits_follow_the_tightest_cgroup(void **state) {
    (void)state;
    char root[] = "/tmp/polyad-cgroup-XXXXXX";
    assert_non_null(mkdtemp(root));
    check_limits(root, "0::/\n", 16, 9000);

    put_file(root, "a", "memory.max", "4096\n");
    put_file(root, "a", "cpu.max", "max 100000\n");
    put_file(root, "a/b", "memory.max", "max\n");
    put_file(root, "a/b", "cpu.max", "250000 100000\n");
    put_file(root, "half", "cpu.max", "50000 100000\n");
    check_limits(root, "0::/a/b\n", 2, 4096);
    check_limits(root, "0::/a\n", 16, 4096);
    check_limits(root, "0::/half\n", 1, 9000);

    put_file(root, "a", "pids.max", "64\n");
    put_file(root, "a/b", "pids.max", "max\n");
    assert_int_equal(
        machine_within_cgroups((machine_limits){16, 9000, 500}, root, (char[]){"0::/a/b"}).tasks,
        64);

    put_file(root, "cpu,cpuacct", "cpu.cfs_quota_us", "300000\n");
    put_file(root, "cpu,cpuacct", "cpu.cfs_period_us", "100000\n");
    put_file(root, "memory", "memory.limit_in_bytes", "2048\n");
    check_limits(root, "4:memory:/docker/unseen\n2:cpu,cpuacct:/docker/unseen\n", 3, 2048);
    assert_int_equal(nftw(root, remove_entry, 8, FTW_DEPTH | FTW_PHYS), 0);
}

#define QUEUE_TEST(name) cmocka_unit_test_setup_teardown(name, make_queue, destroy_queue)

int main(void) {
    const struct CMUnitTest tests[] = {
        QUEUE_TEST(running_jobs_share_the_threads),
        QUEUE_TEST(a_job_that_does_not_fit_is_passed_and_then_runs),
        QUEUE_TEST(after_a_long_wait_only_small_jobs_pass),
        QUEUE_TEST(a_shared_tensor_counts_once),
        QUEUE_TEST(a_study_takes_turns_and_leaves_a_worker),
        QUEUE_TEST(suspects_of_a_crash_run_one_at_a_time),
        QUEUE_TEST(the_smallest_is_tried_and_keeps_its_place_if_it_is_long),
        QUEUE_TEST(a_tiny_job_runs_beside_one_that_has_the_whole_budget),
        QUEUE_TEST(jobs_and_requests_count_against_each_other),
        cmocka_unit_test(a_trace_stays_bounded_and_even),
        cmocka_unit_test(limits_follow_the_tightest_cgroup),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
