/* `polyad example`: the data of GET /v1/example, with no server. */
#include "server/example/example.h"
#include "server/commands/commands.h"
#include "server/commands/fit_report.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static void print_usage(FILE *out) {
    fputs("Usage: polyad example KIND > FILE\n\nWrites made-up fluorescence of mixtures of three "
          "dyes.\n\n",
          out);
    for (const example_kind *kind = example_kinds; kind->name; kind++)
        fprintf(out, "  %-7s.%-6s%s\n", kind->name, kind->extension, kind->summary);
}

int command_example(int argc, char **argv) {
    const bool wants_help = argc == 2 && (!strcmp(argv[1], "--help") || !strcmp(argv[1], "-h"));
    if (argc != 2 || wants_help) {
        print_usage(wants_help ? stdout : stderr);
        return wants_help ? EXIT_SUCCESS : EXIT_USAGE;
    }
    api_problem problem = {0};
    const example_kind *kind = example_named(argv[1], &problem);
    if (kind && isatty(STDOUT_FILENO))
        problem_set(&problem, PROBLEM_MALFORMED, NULL,
                    "Send it to a file: polyad example %s > %s.%s", kind->name, kind->name,
                    kind->extension);
    if (!kind || problem.status)
        return command_fail(&problem, EXIT_USAGE);
    const bool is_written = kind->write(stdout);
    return fit_flush(&problem) && (is_written || problem_no_memory(&problem))
               ? EXIT_SUCCESS
               : command_fail(&problem, EXIT_FAILURE);
}
