#include "harness/verify/interpreter.h"

#include "harness/system/paths.h"
#include "harness/system/process.h"
#include "results/files/output_file.h"
#include "results/memory.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const int64_t QUESTION_TIMEOUT_NS = INT64_C(30000000000);

/* Answers with a mark, the version, what stands in the way or nothing, and the executable. */
static const char question[] =
    "import sys\n"
    "name = sys.implementation.name if sys.version_info[0] > 2 else sys.subversion[0].lower()\n"
    "obstacle = ('is not CPython' if name != 'cpython' else\n"
    "            'is older than 2.7' if sys.version_info[:2] < (2, 7) else\n"
    "            'is a 32-bit build' if sys.maxsize < 2 ** 32 else\n"
    "            'is a free-threaded build' if 't' in getattr(sys, 'abiflags', '') else\n"
    "            'is a reference-tracing build' if hasattr(sys, 'getobjects') else '')\n"
    "path = (sys.executable or '')\n"
    "path = path.encode('utf-8', 'surrogateescape') if sys.version_info[0] > 2 else path\n"
    "text = '\\nversion %d.%d.%d\\n%s\\n' % (tuple(sys.version_info[:3]) + (obstacle,))\n"
    "getattr(sys.stdout, 'buffer', sys.stdout).write(text.encode() + path)\n";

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

static bool read_answer(struct interpreter *interpreter, const char *program, char *answer,
                        struct error *error)
{
    char *rest = strstr(answer, "\nversion ");
    rest = rest ? rest + strlen("\nversion ") : NULL;
    char *version = strsep(&rest, "\n");
    const char *obstacle = strsep(&rest, "\n");
    if (!rest) {
        return FAIL(error, "%s is no Python interpreter", program);
    }
    if (*obstacle) {
        return FAIL(error, "%s %s; the models are of 64-bit CPython with the GIL, 2.7 and later",
                    program, obstacle);
    }
    int *parts[] = {&interpreter->major, &interpreter->minor, &interpreter->micro};
    for (size_t index = 0; index < COUNT_OF(parts) && version; index++) {
        *parts[index] = (int)strtol(strsep(&version, "."), NULL, 10);
    }
    interpreter->executable = text_copy(*rest ? rest : program);
    return true;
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

    const char *const arguments[] = {program, "-S", "-c", question, NULL};
    char *answer = process_output(arguments, &interpreter->environment, QUESTION_TIMEOUT_NS, error);
    bool is_usable = answer
                         ? read_answer(interpreter, program, answer, error)
                         : FAIL(error, "--python needs a Python interpreter: %s", error->message);
    free(answer);
    return is_usable;
}

void interpreter_close(struct interpreter *interpreter)
{
    free(interpreter->executable);
    free(interpreter->verifier_folder);
    environment_free(&interpreter->environment);
}

bool interpreter_can_freeze(const struct interpreter *interpreter)
{
    return interpreter->major > 3 || (interpreter->major == 3 && interpreter->minor >= 7);
}

char *interpreter_transcript(const struct interpreter *interpreter, const char *scenario,
                             int64_t timeout_ns, struct error *error)
{
    const char *const arguments[] = {interpreter->executable,      "-S", "-B", "-c", start_verifier,
                                     interpreter->verifier_folder, NULL};
    return process_filter(arguments, &interpreter->environment, scenario, timeout_ns, error);
}
