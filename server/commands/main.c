/* The program: picks a command. */
#include "api/formats/import.h"
#include "server/commands/commands.h"
#include "server/commands/fit.h"

#include <stdlib.h>
#include <string.h>

static const struct {
    const char *name, *summary;
    int (*run)(int argc, char **argv);
} COMMANDS[] = {
    {"serve", "Run the HTTP service", command_serve},
    {"fit", "Fit a model to a file, with no server", command_fit},
    {"study", "Choose and validate a rank for a file, with no server", command_study},
    {"prepare", "Correct, crop, centre or scale a file, with no server", command_prepare},
    {"example", "Write made-up data to try things on", command_example},
    {"backup", "Copy a data directory, even while it is being served", command_backup},
    {"health", "Ask a running service whether it is ready", command_health},
};

enum { COMMAND_COUNT = sizeof COMMANDS / sizeof *COMMANDS };

static void print_usage(FILE *out) {
    fputs("Polyad fits CP (PARAFAC), PARAFAC2, Tucker and coupled models to tensors.\n\n"
          "Usage: polyad COMMAND [FLAGS]\n\n",
          out);
    for (size_t i = 0; i < COMMAND_COUNT; i++)
        fprintf(out, "  %-9s%s\n", COMMANDS[i].name, COMMANDS[i].summary);
    fputs("\n`polyad COMMAND --help` describes a command, and `polyad --version` this build.\n",
          out);
}

static int refuse_command(const char *name) {
    const char *names[COMMAND_COUNT];
    for (size_t i = 0; i < COMMAND_COUNT; i++)
        names[i] = COMMANDS[i].name;
    const char *nearest = polyad_nearest_name(name, names, COMMAND_COUNT);
    fprintf(stderr, "polyad: There is no command \"%s\". ", name);
    if (nearest)
        fprintf(stderr, "Did you mean %s?\n", nearest);
    else
        fputs("`polyad --help` lists them.\n", stderr);
    return EXIT_USAGE;
}

int main(int argc, char **argv) {
    if (argc < 2) {
        print_usage(stderr);
        return EXIT_USAGE;
    }
    const char *name = argv[1];
    if (argc == 2 && strcmp(name, IMPORT_CHILD_COMMAND) == 0)
        return import_child_main();
    for (size_t i = 0; i < COMMAND_COUNT; i++)
        if (strcmp(name, COMMANDS[i].name) == 0)
            return COMMANDS[i].run(argc - 1, argv + 1);
    if (!strcmp(name, "--help") || !strcmp(name, "-h") || !strcmp(name, "help"))
        print_usage(stdout);
    else if (strcmp(name, "--version") == 0)
        puts("polyad " POLYAD_VERSION);
    else
        return refuse_command(name);
    return EXIT_SUCCESS;
}
