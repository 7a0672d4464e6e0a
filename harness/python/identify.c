#include "harness/python/identify.h"

#include "harness/system/process.h"
#include "results/memory.h"

#include <stdlib.h>
#include <string.h>

static const int64_t QUESTION_TIMEOUT_NS = INT64_C(30000000000);

/* Answers with a line of a mark, the version and the third threshold; a line with the oddity, if
 * any; and the executable. */
static const char question[] =
    "import gc, sys\n"
    "name = sys.implementation.name if sys.version_info[0] > 2 else sys.subversion[0].lower()\n"
    "oddity = ('is not CPython' if name != 'cpython' else\n"
    "            'is older than 2.7' if sys.version_info[:2] < (2, 7) else\n"
    "            'is a 32-bit build' if sys.maxsize < 2 ** 32 else\n"
    "            'is a free-threaded build' if 't' in getattr(sys, 'abiflags', '') else\n"
    "            'is a reference-tracing build' if hasattr(sys, 'getobjects') else '')\n"
    "path = (sys.executable or '')\n"
    "path = path.encode('utf-8', 'surrogateescape') if sys.version_info[0] > 2 else path\n"
    "third = gc.get_threshold()[2] if name == 'cpython' else -1\n"
    "text = '\\nversion %d.%d.%d %d\\n%s\\n' % (tuple(sys.version_info[:3]) + (third, oddity))\n"
    "getattr(sys.stdout, 'buffer', sys.stdout).write(text.encode() + path)\n";

static bool read_answer(struct python_identity *identity, const char *program, char *answer,
                        struct error *error)
{
    char *rest = strstr(answer, "\nversion ");
    rest = rest ? rest + strlen("\nversion ") : NULL;
    char *version = strsep(&rest, "\n");
    const char *oddity = strsep(&rest, "\n");
    if (!rest) {
        return FAIL(error, "%s is no Python interpreter", program);
    }
    int third_threshold = -1;
    int *parts[] = {&identity->major, &identity->minor, &identity->micro, &third_threshold};
    for (size_t index = 0; index < COUNT_OF(parts) && version; index++) {
        *parts[index] = (int)strtol(strsep(&version, ". "), NULL, 10);
    }
    identity->is_free_threaded = strstr(oddity, "free-threaded") != NULL;
    identity->collector_kind = collector_kind_of(identity->is_free_threaded, third_threshold);
    identity->oddity = text_copy(oddity);
    identity->executable = text_copy(*rest ? rest : program);
    return true;
}

bool python_identify(struct python_identity *identity, const char *program,
                     const struct environment *environment, struct error *error)
{
    *identity = (struct python_identity){0};
    const char *const arguments[] = {program, "-S", "-c", question, NULL};
    char *answer = process_output(arguments, environment, QUESTION_TIMEOUT_NS, error);
    bool is_python = answer
                         ? read_answer(identity, program, answer, error)
                         : FAIL(error, "--python needs a Python interpreter: %s", error->message);
    free(answer);
    return is_python;
}

void python_identity_free(struct python_identity *identity)
{
    free(identity->oddity);
    free(identity->executable);
}
