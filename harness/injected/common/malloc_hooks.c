#include "harness/injected/common/malloc_hooks.h"

#define FIND(name) next_functions.name = dlsym(RTLD_NEXT, #name)

struct next_functions next_functions;

bool next_functions_find(void)
{
    static bool has_begun;
    if (has_begun) {
        return false;
    }
    has_begun = true;
    FIND(mmap);
    FIND(mremap);
    FIND(munmap);
    FIND(madvise);
    FIND(free);
    FIND(calloc);
    FIND(realloc);
    FIND(memalign);
    FIND(aligned_alloc);
    FIND(posix_memalign);
    FIND(malloc); /* last, as it marks the table ready */
    return true;
}
