#include "harness/python/verify/interpreter.h"

#include "harness/system/paths.h"
#include "harness/system/process.h"
#include "results/files/output_file.h"
#include "results/memory.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const char start_verifier[] = "import sys; sys.path[:0] = sys.argv[1:]; import verifier";

/* Of Python's own variables, only those that tell it where it lives are kept. */
static struct environment plain_environment(void)
{
    struct environment environment = environment_inherit();
    environment_drop_allocator_variables(&environment);
    for (char **variable = environ; *variable; variable++) {
        char *name = text_format("%.*s", (int)strcspn(*variable, "="), *variable);
        if (strncmp(name, "PYTHON", strlen("PYTHON")) == 0 && strcmp(name, "PYTHONHOME") != 0 &&
            strcmp(name, "PYTHONPLATLIBDIR") != 0) {
            environment_unset(&environment, name);
        }
        free(name);
    }
    environment_set(&environment, "PYTHONHASHSEED", "0");
    return environment;
}

bool interpreter_open(struct interpreter *interpreter, const char *program, struct error *error)
{
    *interpreter = (struct interpreter){.environment = plain_environment()};
    char *verifier = path_of_support_file("verifier.so", error);
    if (!verifier) {
        return false;
    }
    interpreter->verifier_folder = path_folder(verifier);
    free(verifier);

    return python_identify(&interpreter->identity, program, &interpreter->environment, error) &&
           (!*interpreter->identity.oddity || FAIL(error,
                                                   "%s %s, which has no model: the models are of "
                                                   "64-bit CPython with the GIL, 2.7 and later",
                                                   program, interpreter->identity.oddity));
}

void interpreter_close(struct interpreter *interpreter)
{
    python_identity_free(&interpreter->identity);
    free(interpreter->verifier_folder);
    environment_free(&interpreter->environment);
}

bool interpreter_can_freeze(const struct interpreter *interpreter)
{
    return interpreter->identity.major > 3 ||
           (interpreter->identity.major == 3 && interpreter->identity.minor >= 7);
}

char *interpreter_transcript(const struct interpreter *interpreter, const char *scenario,
                             int64_t timeout_ns, struct error *error)
{
    const char *const arguments[] = {
        interpreter->identity.executable, "-S", "-B", "-c", start_verifier,
        interpreter->verifier_folder,     NULL};
    return process_filter(arguments, &interpreter->environment, scenario, timeout_ns, error);
}
