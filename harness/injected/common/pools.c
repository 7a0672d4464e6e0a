#include "harness/injected/common/pools.h"

#include "harness/injected/common/interpreter.h"

#include <dlfcn.h>
#include <stdio.h>

static char text[8192];
static int (*print_pools)(FILE *);
/* The stream stays open. Opened anew, it could lie at the top of malloc's heap, and keep the heap
 * from shrinking. */
static FILE *stream;

void pools_prepare(void)
{
    if (!stream) {
        stream = fmemopen(text, sizeof text - 1, "w");
        print_pools =
            python_is_free_threaded() ? NULL : dlsym(RTLD_DEFAULT, "_PyObject_DebugMallocStats");
    }
}

bool pools_read(struct pool_table *table)
{
    if (stream && print_pools) {
        rewind(stream);
        print_pools(stream);
        fputc('\0', stream);
        fflush(stream);
    }
    return pool_table_parse(text, table);
}
