#include "server/config.h"

#include "server/machine.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

typedef enum setting_kind { TEXT, FLAG, COUNT, SIZE, DURATION } setting_kind;

typedef struct config_setting {
    const char *name, *placeholder;
    setting_kind kind;
    size_t offset;
    const char *fallback; /* NULL for none, or for one that follows from the machine */
    double minimum, maximum;
    const char *summary;
} config_setting;

#define AT(member) offsetof(service_config, member)
#define DAY 86400.0

static const config_setting SETTINGS[] = {
    {"listen", "HOST:PORT", TEXT, AT(listen), "127.0.0.1:8750", 0, 0,
     "Address to serve on; port 0 picks a free one"},
    {"data", "DIR", TEXT, AT(data), "polyad-data", 0, 0, "Where tensors and jobs are kept"},
    {"workers", "N", COUNT, AT(workers), NULL, 1, 1024,
     "Jobs that run at once (default: one more than the threads)"},
    {"threads", "N", COUNT, AT(threads), NULL, 1, 1024,
     "Threads that running jobs share (default: the cores allowed)"},
    {"memory", "SIZE", SIZE, AT(memory), NULL, 1 << 20, 1e18,
     "Memory for jobs and requests (default: 80% of what is allowed)"},
    {"small-job", "N", COUNT, AT(small_job), "5000000", 0, 1e15,
     "Most cells x rank x starts of a job that may pass long ones"},
    {"example", NULL, FLAG, AT(example), NULL, 0, 0,
     "On a new data directory, fit a generated example"},
    {"log-level", "LEVEL", TEXT, AT(log_level), "info", 0, 0, "info, warning or error"},

    {"token-file", "FILE", TEXT, AT(token_file), NULL, 0, 0,
     "Require this bearer token; POLYAD_TOKEN may hold one instead"},
    {"generate-token", NULL, FLAG, AT(generate_token), NULL, 0, 0,
     "With no token given, make one and keep it in DIR/token"},
    {"allow-unauthenticated", NULL, FLAG, AT(allow_unauthenticated), NULL, 0, 0,
     "Serve beyond loopback without a token"},
    {"allow-hosts", "A,B", TEXT, AT(allow_hosts), NULL, 0, 0,
     "Host names to answer to without a token, besides localhost"},
    {"tls-cert", "FILE", TEXT, AT(tls_cert), NULL, 0, 0, "Serve HTTPS with this PEM chain"},
    {"tls-key", "FILE", TEXT, AT(tls_key), NULL, 0, 0, "The certificate's PEM private key"},

    {"max-body", "SIZE", SIZE, AT(max_body), "64G", 1, 1e18, "Largest request body"},
    {"max-tensor", "SIZE", SIZE, AT(max_tensor), "64G", 1, 1e18,
     "Largest tensor or file, once decompressed"},
    {"max-order", "N", COUNT, AT(max_order), "16", POLYAD_MIN_ORDER, POLYAD_MAX_ORDER,
     "Most modes of a tensor"},
    {"max-rank", "N", COUNT, AT(max_rank), "10000", 1, 1e7, "Highest rank"},
    {"max-starts", "N", COUNT, AT(max_starts), "1000", 1, 1e7, "Most starts of a job"},
    {"max-nesting", "N", COUNT, AT(max_nesting), "64", 4, 1024, "Deepest nesting of JSON"},
    {"max-queue", "N", COUNT, AT(max_queue), "25000", 1, 1e7, "Most jobs waiting"},
    {"max-connections", "N", COUNT, AT(max_connections), "512", 2, 16384,
     "Most connections; three quarters may wait for jobs"},
    {"client-timeout", "TIME", DURATION, AT(client_timeout), "60s", 1, DAY,
     "Longest that a client may be silent, or take over its headers"},
    {"min-rate", "SIZE", SIZE, AT(min_rate), "4K", 1, 1e12,
     "Slowest average upload or download, per second"},
    {"import-timeout", "TIME", DURATION, AT(import_timeout), "10m", 1, DAY,
     "Longest that reading a binary container may take"},

    {"checkpoint-interval", "TIME", DURATION, AT(checkpoint_interval), "10s", 0.001, 365 * DAY,
     "How often a running job's model is saved"},
    {"max-crashes", "N", COUNT, AT(max_crashes), "4", 1, 1e6,
     "Crashes in a row during a job after which it is failed"},
    {"max-trace", "N", COUNT, AT(max_trace), "2000", 10, 1e6, "Most points in a trace"},
    {"retention", "TIME", DURATION, AT(retention), NULL, 0, 36500 * DAY,
     "Delete jobs this long after they end (default: never)"},

    {"cluster-hosts", "FILE", TEXT, AT(cluster_hosts), NULL, 0, 0,
     "Run jobs that ask for \"processes\" on this Open MPI host file"},
    {"cluster-dir", "DIR", TEXT, AT(cluster_dir), NULL, 0, 0,
     "A directory that those hosts see under the same path"},
    {"cluster-memory", "SIZE", SIZE, AT(cluster_memory), NULL, 1 << 20, 1e18,
     "Memory for each process there (default: as --memory)"},
    {"cluster-threads", "N", COUNT, AT(cluster_threads), NULL, 1, 1024,
     "Threads of each process (default: its share of its host)"},
    {"max-processes", "N", COUNT, AT(max_processes), "64", 2, 65536, "Most processes of a job"},
    {"max-resumes", "N", COUNT, AT(max_resumes), "3", 0, 1000,
     "Times that a job goes on after one of its processes dies"},
};

enum { SETTING_COUNT = sizeof SETTINGS / sizeof *SETTINGS, NAME_SIZE = 48 };

/* ---- Values ---- */

/* What a suffix multiplies by, or NaN. Sizes are binary: K, KB and KiB are all 1024. */
static double unit_of(setting_kind kind, const char *suffix) {
    static const double SECONDS[] = {1, 60, 3600, DAY};
    if (!*suffix)
        return 1;
    const char *letters = kind == SIZE ? "bkmgt" : kind == DURATION ? "smhd" : "";
    const char *letter = strchr(letters, tolower((unsigned char)*suffix));
    if (!letter)
        return NAN;
    if (kind == DURATION)
        return suffix[1] ? NAN : SECONDS[letter - letters];
    const bool ends = !suffix[1] || !strcasecmp(suffix + 1, "b") || !strcasecmp(suffix + 1, "ib");
    return ends ? pow(1024, (double)(letter - letters)) : NAN;
}

static bool read_number(const config_setting *setting, const char *source, const char *text,
                        void *member, api_problem *problem) {
    char *end = NULL;
    double value = strtod(text, &end);
    value = end == text ? NAN : value * unit_of(setting->kind, end + strspn(end, " "));
    if (!(value >= setting->minimum && value <= setting->maximum) ||
        (setting->kind == COUNT && value != floor(value)))
        return problem_set(problem, PROBLEM_INVALID, NULL,
                           "%s is \"%s\", and must be %s from %.15g to %.15g%s.", source, text,
                           setting->kind == COUNT  ? "a whole number"
                           : setting->kind == SIZE ? "a size, such as 512M or 4G,"
                                                   : "a time, such as 30s, 10m, 12h or 7d,",
                           setting->minimum, setting->maximum,
                           setting->kind == COUNT  ? ""
                           : setting->kind == SIZE ? " bytes"
                                                   : " seconds");
    if (setting->kind == DURATION)
        *(double *)member = value;
    else
        *(size_t *)member = (size_t)value;
    return true;
}

static bool read_flag(const char *source, const char *text, bool *member, api_problem *problem) {
    static const char *const WORDS[] = {"0", "1", "false", "true", "no", "yes", "off", "on"};
    for (size_t i = 0; i < sizeof WORDS / sizeof *WORDS; i++)
        if (strcasecmp(text, WORDS[i]) == 0) {
            *member = i % 2 == 1;
            return true;
        }
    return problem_set(problem, PROBLEM_INVALID, NULL, "%s is \"%s\", and must be true or false.",
                       source, text);
}

static bool apply(service_config *config, const config_setting *setting, const char *source,
                  const char *text, api_problem *problem) {
    void *member = (char *)config + setting->offset;
    if (!*text)
        return problem_set(problem, PROBLEM_INVALID, NULL, "%s needs a value.", source);
    if (setting->kind == TEXT) {
        *(const char **)member = text;
        return true;
    }
    return setting->kind == FLAG ? read_flag(source, text, member, problem)
                                 : read_number(setting, source, text, member, problem);
}

/* ---- Sources ---- */

static bool apply_environment(service_config *config, const config_setting *setting,
                              api_problem *problem) {
    char variable[NAME_SIZE];
    snprintf(variable, sizeof variable, "POLYAD_%s", setting->name);
    for (char *letter = variable; *letter; letter++)
        *letter = (char)(*letter == '-' ? '_' : toupper((unsigned char)*letter));
    const char *text = getenv(variable);
    if (!text || !*text)
        text = setting->fallback;
    return !text || apply(config, setting, variable, text, problem);
}

static const config_setting *setting_named(const char *name, api_problem *problem) {
    const char *names[SETTING_COUNT];
    for (size_t i = 0; i < SETTING_COUNT; i++) {
        names[i] = SETTINGS[i].name;
        if (strcmp(name, names[i]) == 0)
            return &SETTINGS[i];
    }
    const char *nearest =
        strcmp(name, "token") == 0 ? "token-file" : polyad_nearest_name(name, names, SETTING_COUNT);
    problem_set(problem, PROBLEM_INVALID, NULL, "There is no flag --%s. %s%s%s", name,
                nearest ? "Did you mean --" : "--help lists them.", nearest ? nearest : "",
                nearest ? "?" : "");
    return NULL;
}

/* Reads the flag at argv[*position], and its value, which may be the next argument. */
static bool apply_flag(service_config *config, int argc, char **argv, int *position,
                       api_problem *problem) {
    const char *argument = argv[*position], *equals = strchrnul(argument, '=');
    char flag[NAME_SIZE];
    snprintf(flag, sizeof flag, "%.*s", (int)(equals - argument), argument);
    const config_setting *setting = setting_named(flag + 2, problem);
    if (!setting)
        return false;
    const char *text = "";
    if (*equals)
        text = equals + 1;
    else if (setting->kind == FLAG)
        text = "true";
    else if (*position + 1 < argc && strncmp(argv[*position + 1], "--", 2) != 0)
        text = argv[++*position];
    return apply(config, setting, flag, text, problem);
}

static void fill_from_machine(service_config *config) {
    const machine_limits machine = machine_measure();
    if (config->threads == 0)
        config->threads = machine.cores;
    if (config->workers == 0)
        config->workers = config->threads + 1; /* a study leaves one, and still fills the cores */
    /* Half of the tasks are left to connections and to the processes that read files. */
    const size_t most = machine.tasks / 4 > 1 ? machine.tasks / 4 : 1;
    if (config->threads > most || config->workers > most)
        config->task_limit = machine.tasks;
    config->threads = config->threads < most ? config->threads : most;
    config->workers = config->workers < most ? config->workers : most;
    if (config->memory == 0)
        config->memory = machine.memory / 5 * 4;
    if (config->cluster_memory == 0)
        config->cluster_memory = config->memory;
}

bool config_read(service_config *config, int argc, char **argv, const char **operand,
                 api_problem *problem) {
    *config = (service_config){0};
    for (size_t i = 0; i < SETTING_COUNT; i++)
        if (!apply_environment(config, &SETTINGS[i], problem))
            return false;
    for (int i = 1; i < argc; i++) {
        if (strncmp(argv[i], "--", 2) == 0) {
            if (!apply_flag(config, argc, argv, &i, problem))
                return false;
        } else if (operand && !*operand && argv[i][0] != '-') {
            *operand = argv[i];
        } else {
            return problem_set(problem, PROBLEM_INVALID, NULL,
                               "\"%s\" was not expected. --help lists the flags.", argv[i]);
        }
    }
    fill_from_machine(config);
    return true;
}

/* ---- Help ---- */

static bool is_listed(const char *name, const char *const *names) {
    while (names && *names && strcmp(*names, name) != 0)
        names++;
    return !names || *names;
}

void config_print_help(FILE *out, const char *const *names) {
    for (size_t i = 0; i < SETTING_COUNT; i++) {
        const config_setting *setting = &SETTINGS[i];
        if (!is_listed(setting->name, names))
            continue;
        char usage[NAME_SIZE];
        snprintf(usage, sizeof usage, "--%s %s", setting->name,
                 setting->placeholder ? setting->placeholder : "");
        fprintf(out, "  %-27s%s", usage, setting->summary);
        if (setting->fallback)
            fprintf(out, " (default: %s)", setting->fallback);
        fputc('\n', out);
    }
    fputs("\nEach flag is also a variable: --max-body is POLYAD_MAX_BODY.\n", out);
}
