/* Becomes the interpreter in REAL_PYTHON, with FIRST_LIBRARY before all others in LD_PRELOAD, as
 * ThreadSanitizer needs. It is linked statically, so that the others are not loaded into it. */
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

int main(int count, char **arguments)
{
    const char *first = getenv("FIRST_LIBRARY");
    const char *others = getenv("LD_PRELOAD");
    char *python = getenv("REAL_PYTHON");
    char *list = NULL;
    if (count > 0 && first && python &&
        asprintf(&list, "%s:%s", first, others ? others : "") >= 0) {
        setenv("LD_PRELOAD", list, 1);
        free(list);
        arguments[0] = python;
        execv(python, arguments);
    }
    perror("cannot run REAL_PYTHON with FIRST_LIBRARY");
    return 2;
}
